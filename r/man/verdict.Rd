\name{verdict}
\alias{verdict}
\title{Whether to Trust a Fit}
\description{
A fit that is not \code{"good"} raises a warning of class \code{bvi_verdict_warning}, which gives the
concerns and what to try. R-hat and effective sample sizes cannot take the verdict's place:
independent draws pass them however wrong they are.
}
\usage{
verdict(fit)
}
\arguments{
\item{fit}{The result of \code{\link{bvi}}, \code{\link{bvi_draw}}, \code{\link{brm}} or
  \code{\link{brm_multiple}}. A combined fit has the worst verdict of its parts.}
}
\value{
\item{"good"}{Nothing suggests an error that matters.}
\item{"rough"}{Probably the right place and size. Check before you quote it.}
\item{"poor"}{Do not use these draws.}
\item{"unknown"}{The draws are from a fit that was saved in the middle of a run, or there are
  none yet.}
}
