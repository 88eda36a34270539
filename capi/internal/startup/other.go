//go:build !unix

// Package startup has nothing to undo on this system.
package startup
