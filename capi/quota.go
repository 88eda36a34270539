//go:build go1.25

// The runtime's own threads, such as the collector's, keep to a container's CPU quota too.
// The Go version in go.mod would turn that off, and Go 1.24 does not know the setting.
//
//go:debug containermaxprocs=1

package main
