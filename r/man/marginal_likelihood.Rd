\name{marginal_likelihood}
\alias{marginal_likelihood}
\alias{bridge_sampler.bvi_fit}
\alias{bridge_sampler.bvi_brmsfit}
\alias{bayes_factor.bvi_fit}
\alias{post_prob.bvi_fit}
\title{Compare Models by Their Marginal Likelihoods}
\description{
Every fit estimates its marginal likelihood. \code{bridge_sampler}, \code{bayes_factor} and
\code{post_prob}, from \pkg{brms} or \pkg{bridgesampling}, take a fit from \code{\link{brm}} or
\code{\link{bvi}} and use that estimate. They run nothing, need no \code{save_pars}, and ignore the
arguments that tune bridge sampling.
}
\details{
A warning of class \code{bvi_evidence_warning} says when a prior of a brms model is flat, when the
model has \code{normalize = FALSE}, and when the estimate is not reliable. The priors of a Stan
program are not checked: they must be proper and normalised.
}
\value{
\code{bridge_sampler} returns a list of class \code{bridge}, which \code{error_measures} accepts.
\item{logml}{The log marginal likelihood.}
\item{se}{Its Monte Carlo standard error.}
\item{reliable}{Whether those two can be trusted.}
\code{bayes_factor} and \code{post_prob} return what they do for any other fit.
}
\examples{
\dontrun{
prior <- brms::set_prior("normal(0, 20)")
slope <- bvistan::brm(Reaction ~ Days + (1 | Subject), lme4::sleepstudy, prior = prior)
level <- update(slope, . ~ . - Days)
brms::bayes_factor(slope, level, log = TRUE)
}
}
