\name{brm}
\alias{brm}
\alias{update.bvi_brmsfit}
\alias{summary.bvi_brmsfit}
\alias{print.bvi_brmssummary}
\title{Fit a brms Model}
\description{
Takes the arguments of \code{brms::brm}, and fits the model with bvi-stan. Nothing is compiled.
}
\usage{
brm(formula, data, family, prior = NULL, ...)

\method{update}{bvi_brmsfit}(object, formula. = NULL, newdata = NULL, recompile = NULL, ...)
}
\arguments{
\item{formula, data, family, prior}{As in \code{brms::brm}.}
\item{...}{Other arguments of \code{brms::brm}, and flags of the command as in \code{\link{bvi}}.}
\item{object}{A fit from \code{brm}.}
\item{formula., newdata}{As in brms's \code{update}.}
\item{recompile}{Has no effect.}
}
\details{
\code{chains}, \code{iter}, \code{warmup} and \code{thin} set the number of draws to what the
sampler would have kept, by default 4000; \code{draws} sets it directly. \code{cores} and
\code{threads} set the number of threads. \code{algorithm} is \code{"boost"} or \code{"paper"}.
\code{control}, \code{backend}, \code{future}, \code{opencl} and \code{stan_model_args} have no
effect.

\code{update} fits with bvi-stan again, and so do \code{kfold} and \code{reloo}. It keeps the earlier
flags, except for the seed and the names of files.

Moment matching, bridge sampling and \code{nuts_params} need a compiled model or NUTS, and do not
work on these fits.
}
\value{
A \code{brmsfit}, whose element \code{bvi} holds the \code{\link{verdict}} and the other results that
\code{\link{bvi}} lists.
}
\examples{
\dontrun{
fit <- bvistan::brm(Reaction ~ Days + (Days | Subject), data = lme4::sleepstudy, seed = 1)
summary(fit)
}
}
