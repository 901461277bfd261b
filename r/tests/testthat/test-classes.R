skip_without_command()
skip_if_not_installed("bit64")

long <- bit64::as.integer64

test_that("classed values arrive as what they mean", {
  code <- "
    data { vector[2] a; matrix[2, 2] frame; array[2] vector[2] rows; vector[3] bits, counts, ts; }
    parameters { real z; }
    model { z ~ std_normal(); }
    generated quantities {
      vector[6] all = [a[2], frame[2, 1], rows[2, 1], bits[3], counts[1], ts[2]]';
    }
  "
  data <- list(
    a = long(c(1, 3e9)), frame = data.frame(u = long(4:5), v = 0), rows = list(1:2, long(7:8)),
    bits = bit::as.bit(c(FALSE, FALSE, TRUE)), counts = table(c(1, 1, 2, 3)), ts = ts(c(9, 8, 7)),
    unused = Sys.time()
  )
  fit <- bvi(code = code, data = data, draws = 1, quiet = TRUE)
  expect_equal(as.vector(posterior::subset_draws(fit$draws, "all")), c(3e9, 5, 7, 1, 2, 8))
})

test_that("times, and missing long integers, are refused by name", {
  fit <- function(y) bvi(code = normal_mean, data = list(N = 2, y = y), quiet = TRUE)
  days <- as.Date("2020-01-01") + 0:1
  for (y in list(days, as.POSIXct(days), as.POSIXlt(days), days - days, as.list(days))) {
    expect_error(fit(y), "^In `data`, `y` is a .*Choose a unit", class = "bvi_command_error")
  }
  expect_error(fit(data.frame(day = days)), "`y` has the column `day`, which is a Date")
  expect_error(fit(long(c(1, NA))), "`y\\[2\\]` is NA")
})

test_that("a list is a tuple or an array, as the program declares", {
  # Only the compiled engine runs tuples, but the command checks the data before it needs one.
  code <- "
    data { tuple(vector[2], array[2] int) t; }
    parameters { real z; }
    model { z ~ normal(t.1, 1); }
  "
  fit <- function(t) bvi(code = code, data = list(t = t), engine = "stanli", quiet = TRUE)
  expect_error(fit(list(1:2, c(3, 4.5))), "`t.2\\[2\\]` is 4.5")
  file <- withr::local_tempfile()
  write_dump(list(t = list(1:2, 3:4)), file, "data", stack = TRUE)
  expect_equal(eval(parse(file)), rbind(1:2, 3:4))
})

test_that("brms gets the values of long integers, in fits and in predictions", {
  skip_if_not_installed("brms")
  plain <- data.frame(y = c(2L, 5L, 3L, 9L), x = 1:4, g = c(1e5L, 1e5L, 7L, 7L))
  packed <- as.data.frame(lapply(plain, long))
  packed$unused <- long("9007199254740993")
  build <- function(data) brm(y ~ x + (1 | g), data, poisson, empty = TRUE)
  expect_equal(brms::standata(build(packed)), brms::standata(build(plain)))

  fit <- any_verdict(brm(y ~ x, packed, poisson, draws = 20, seed = 1, silent = 2))
  expect_equal(brms::log_lik(fit, newdata = packed), brms::log_lik(fit, newdata = plain))
  expect_equal(update(fit, newdata = packed[1:3, ], empty = TRUE)$data$x, 1:3)
  packed$g <- packed$unused + 1:4
  expect_error(build(packed), "`g` is an integer64 .*as.character")
})
