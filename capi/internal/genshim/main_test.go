package main

import (
	"os"
	"testing"
)

func TestTheCommittedShimsMatchTheHeader(t *testing.T) {
	header, err := os.ReadFile("../../../include/spdreg.h")
	if err != nil {
		t.Fatal(err)
	}
	for i, name := range []string{"shims.c", "exports.go"} {
		if found, _ := os.ReadFile("../../" + name); string(found) != generate(string(header))[i] {
			t.Errorf("%s is out of date; run go generate ./capi", name)
		}
	}
}
