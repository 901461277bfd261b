library(testthat)
library(bvistan)

test_check("bvistan")
