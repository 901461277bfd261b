# Rewrites what brms wrote before version 2.20 and Stan has since removed. Current code is kept.
current_syntax <- function(code) {
  types <- paste(
    "int|real|vector|row_vector|matrix|simplex|unit_vector|ordered|positive_ordered",
    "corr_matrix|cov_matrix|cholesky_factor_corr|cholesky_factor_cov",
    sep = "|"
  )
  # Sizes may hold brackets of their own, as in `vector[n[1]]`.
  declaration <- paste0(
    "\\b(?<type>(?:", types, ")(?:<[^<>;]*>)?(?&sizes)?) +(?<name>\\w+) *",
    "(?<sizes>\\[(?:[^][]++|(?&sizes))*\\])(?= *[;=])"
  )
  rewrites <- list(
    c(declaration, "array\\3 \\1 \\2"),
    c(paste0("\\b(", types, ") *(\\[[, ]*\\])"), "array\\2 \\1"),
    c("\\bfabs\\(", "abs("),
    c("\\bcov_exp_quad\\(", "gp_exp_quad_cov("),
    c("\\bmultiply_log\\(", "lmultiply(")
  )
  for (rewrite in rewrites) {
    code <- gsub(rewrite[1], rewrite[2], code, perl = TRUE)
  }
  code
}

# The variables that brms's program declares in its parameters block.
parameter_names <- function(code) {
  code <- gsub("//[^\n]*", "", current_syntax(as.character(code)))
  block <- sub("(?s).*\nparameters \\{(.*?)\n\\}.*", "\\1", code, perl = TRUE)
  regmatches(block, gregexpr("\\w+(?=\\s*;)", block, perl = TRUE))[[1]]
}
