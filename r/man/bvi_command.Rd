\name{bvi_command}
\alias{bvi_command}
\title{Find the bvi-stan Command}
\description{
The command is the program that the environment variable \code{BVI_STAN} names, or else
\code{bvi-stan} on the \code{PATH}.
}
\usage{
bvi_command()
}
\value{
Its path. If it is missing, an error of class \code{bvi_missing_command} says how to install it.
}
\examples{
try(bvi_command())
}
