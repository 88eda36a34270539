package fault

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"spdreg/gocore/api"
)

// Listener is the context key of a func(api.Warning).
type Listener struct{}

// Warnings collects those of one job. It is safe for concurrent use.
type Warnings struct {
	lock  sync.Mutex
	cases map[instance]struct{}
}

// instance is one warning. Those with the same argument and format are alike.
type instance struct {
	arg, format, template string
	index                 int
}

// Add records a warning. One that was recorded before counts once.
func (w *Warnings) Add(arg string, index int, format string, values ...any) {
	found := instance{arg, format, fmt.Sprintf(format, values...), index}
	w.lock.Lock()
	defer w.lock.Unlock()
	if w.cases == nil {
		w.cases = map[instance]struct{}{}
	}
	w.cases[found] = struct{}{}
}

// Deliver gives the context's listener one of all warnings that are alike: that of the
// lowest index, with the count of the others. The order does not depend on that of Add.
func (w *Warnings) Deliver(ctx context.Context) {
	if w.cases == nil {
		return
	}
	listen, _ := ctx.Value(Listener{}).(func(api.Warning))
	rest := slices.SortedFunc(maps.Keys(w.cases), func(a, b instance) int {
		return cmp.Or(cmp.Compare(a.arg, b.arg), cmp.Compare(a.format, b.format), cmp.Compare(a.index, b.index), cmp.Compare(a.template, b.template))
	})
	for listen != nil && len(rest) > 0 {
		first, others := rest[0], -1
		for ; len(rest) > 0 && rest[0].arg == first.arg && rest[0].format == first.format; rest = rest[1:] {
			others++
		}
		if others > 0 {
			first.template += fmt.Sprintf(" (and %d more like it)", others)
		}
		detail, column := fill(first.template, first.index)
		listen(api.Warning{Arg: first.arg, Index: first.index, Column: column, Detail: detail, Template: first.template})
	}
}
