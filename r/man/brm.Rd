\name{brm}
\alias{brm}
\alias{brm_multiple}
\alias{update.bvi_brmsfit}
\alias{summary.bvi_brmsfit}
\alias{print.bvi_brmssummary}
\title{Fit a brms Model}
\description{
These take the arguments of \code{brms::brm} and \code{brms::brm_multiple}, and fit the model with
bvi-stan. Nothing is compiled.
}
\usage{
brm(formula, data, family, prior = NULL, ...)

brm_multiple(formula, data, family, prior = NULL, ...)

\method{update}{bvi_brmsfit}(object, formula. = NULL, newdata = NULL, recompile = NULL, ...)
}
\arguments{
\item{formula, data, family, prior}{As in \code{brms::brm}. For \code{brm_multiple}, \code{data} is a
  list of data frames or the result of \code{mice::mice}.}
\item{...}{Other arguments of \code{brms::brm}, and flags of the command as in \code{\link{bvi}}.}
\item{object}{A fit from \code{brm} or \code{brm_multiple}.}
\item{formula., newdata}{As in brms's \code{update}.}
\item{recompile}{Has no effect.}
}
\details{
\code{chains}, \code{iter}, \code{warmup} and \code{thin} set the number of draws to what the
sampler would have kept, by default 4000; \code{draws} sets it directly. \code{cores} and
\code{threads} set the number of threads. \code{algorithm} is \code{"boost"} or \code{"paper"}.
\code{chains = 0} builds the model for \code{update} to fit, and \code{file} is checked before the
fit begins. \code{control}, \code{backend}, \code{future}, \code{opencl} and \code{stan_model_args} have no
effect.

\code{update} fits with bvi-stan again, and so do \code{kfold} and \code{reloo}. It keeps the earlier
flags, except for the seed, the names of files, and any \code{integrate_out} that the new model lacks.

\code{brm_multiple} fits each data set and pools the draws. Like a fit from
\code{brms::combine_models}, the result has the worst verdict of its parts.

\code{bridge_sampler}, \code{bayes_factor} and \code{post_prob} use the fit's own
\link{marginal_likelihood}. In \code{loo}, \code{moment_match = TRUE} refits the model as
\code{reloo = TRUE} does. \code{nuts_params} and shinystan need Stan's own sampler, and raise an error
of class \code{bvi_unavailable}.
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
