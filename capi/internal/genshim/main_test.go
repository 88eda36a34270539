package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestCommittedShimsMatchTheHeaders(t *testing.T) {
	wanted, err := generate("../../../include")
	if err != nil {
		t.Fatal(err)
	}
	if found, _ := filepath.Glob("../../shim_*.c"); len(found) != len(wanted) {
		t.Errorf("found %d shim files, want %d; run go generate ./capi", len(found), len(wanted))
	}
	for name, source := range wanted {
		if found, _ := os.ReadFile(filepath.Join("../..", name)); string(found) != source {
			t.Errorf("%s is out of date; run go generate ./capi", name)
		}
	}
}
