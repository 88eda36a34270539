package gocore

import "spdreg/gocore/internal/elliptic"

// Families returns the names that [Likelihood] takes, in alphabetical order.
func Families() []string { return elliptic.Names() }
