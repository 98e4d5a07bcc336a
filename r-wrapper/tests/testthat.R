library(testthat)
library(clnc)

test_check("clnc")
