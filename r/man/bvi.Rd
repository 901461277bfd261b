\name{bvi}
\alias{bvi}
\alias{bvi_draw}
\alias{as_draws.bvi_fit}
\alias{summary.bvi_fit}
\alias{print.bvi_fit}
\alias{loo.bvi_fit}
\title{Fit a Stan Program}
\description{
\code{bvi} fits a Stan program by boosting variational inference. \code{bvi_draw} makes new draws
from a saved fit, without fitting.
}
\usage{
bvi(model = NULL, data = NULL, ..., code = NULL, quiet = FALSE)

bvi_draw(fit, model = NULL, data = NULL, ..., code = NULL, quiet = FALSE)

\method{summary}{bvi_fit}(object, variables = NULL, ...)
}
\arguments{
\item{model}{The path of a Stan program.}
\item{data}{A named list, or the path of a JSON file or an R dump. An \code{integer64} gives its
  values. Dates and time differences are refused, since their unit is yours to choose.}
\item{...}{Any flag of the command, with underscores for its dashes: \code{draws = 4000},
  \code{seed = 1}, \code{max_seconds = 60}, \code{save_fit = "fit.json"},
  \code{report = "fit.html"}, \code{integrate_out = c("z_1", "z_2")},
  \code{no_generated_quantities = TRUE}. \code{init} may also be a named list, or a function that
  returns one. Without \code{seed}, one is drawn from R's generator.
  By default a fit that is not good is corrected. \code{polish = TRUE} always takes the draws from
  exact MCMC that starts from the fit, and \code{polish = FALSE} gives the approximation alone.
  For \code{summary}, measures for \code{\link[posterior]{summarise_draws}}.}
\item{code}{The text of a Stan program, in place of \code{model}.}
\item{quiet}{Whether to hide the command's progress.}
\item{fit}{The path that was given as \code{save_fit}.}
\item{object}{A \code{bvi_fit}.}
\item{variables}{Which variables to summarise; by default, all.}
}
\value{
A list of class \code{bvi_fit}, which the \code{as_draws_*} functions of \pkg{posterior} accept.
\code{loo::loo} accepts it too, if the program has a variable \code{log_lik}.
\item{draws}{A \code{draws_matrix}. \code{lp__} is the model's log density, and \code{lp_approx__}
  the approximation's.}
\item{verdict, concerns, advice}{See \code{\link{verdict}}.}
\item{correction}{\code{"none"}, \code{"weights"}, \code{"drift"} or \code{"chains"}.}
\item{diagnostics}{The evidence for the verdict, the seed, and the work done.}
\item{log}{The lines that the command printed.}
}
\examples{
if (nzchar(Sys.getenv("BVI_STAN")) || nzchar(Sys.which("bvi-stan"))) {
  code <- "
    data { int N; vector[N] y; }
    parameters { real mu; }
    model { y ~ normal(mu, 1); }
  "
  fit <- bvi(code = code, data = list(N = 3, y = c(0.5, 1, 2.1)), seed = 1)
  summary(fit, "mu")
}
}
