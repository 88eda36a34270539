package gocore

import (
	"context"
	"slices"
	"testing"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

func TestWarningsAreMergedAndOrdered(t *testing.T) {
	var heard []Warning
	ctx := WithWarnings(context.Background(), func(w Warning) { heard = append(heard, w) })
	err := par.Run(ctx, func(team *par.Team) error {
		team.For(100, 1e6, func(team *par.Team, i int) {
			team.Warn("X", 10+i/2, "has constant %v", fault.Columns{2, 5})
			team.Warn("A", -1, "has one row")
		})
		return nil
	})
	want := []Warning{
		{Arg: "A", Index: -1, Column: -1, Detail: "has one row", Template: "has one row"},
		{
			Arg: "X", Index: 10, Column: 2, Detail: "has constant columns 2, 5 (and 49 more like it)",
			Template: "has constant columns {column:2}, {column:5} (and 49 more like it)",
		},
	}
	if err != nil || !slices.Equal(heard, want) {
		t.Errorf("got %v and %v", heard, err)
	}
}
