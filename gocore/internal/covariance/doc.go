// Package covariance holds the estimates that need no likelihood: sample covariances of whole
// stacks, their linear shrinkage, the blend, priors, and shrinkage toward a prior.
package covariance
