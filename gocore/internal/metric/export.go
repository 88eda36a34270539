package metric

// EachSet is eachSet for the solvers of other packages.
var EachSet = eachSet
