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
	if found, _ := os.ReadFile("../../shims.c"); string(found) != generate(string(header)) {
		t.Error("shims.c is out of date; run go generate ./capi")
	}
}
