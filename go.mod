module spdreg

go 1.24.0

require (
	github.com/pkg/errors v0.9.1
	golang.org/x/sys v0.38.0
	gonum.org/v1/gonum v0.17.0
	pgregory.net/rapid v1.3.0
)
