// Package moments holds the sample moments of a table, and what is fitted to them alone: their
// linear shrinkage, their spectrum, and one common factor.
package moments
