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
	cases map[topic]map[instance]struct{}
}

// topic is what warnings of one kind have in common.
type topic struct{ arg, format string }

type instance struct {
	index    int
	template string
}

func compareInstances(a, b instance) int {
	return cmp.Or(cmp.Compare(a.index, b.index), cmp.Compare(a.template, b.template))
}

// Add records a warning. One that was recorded before counts once.
func (w *Warnings) Add(arg string, index int, format string, values ...any) {
	key, found := topic{arg, format}, instance{index, fmt.Sprintf(format, values...)}
	w.lock.Lock()
	defer w.lock.Unlock()
	if w.cases == nil {
		w.cases = map[topic]map[instance]struct{}{}
	}
	if w.cases[key] == nil {
		w.cases[key] = map[instance]struct{}{}
	}
	w.cases[key][found] = struct{}{}
}

// Deliver gives the context's listener one warning of each topic: that of the lowest
// index, with the count of the others. The order does not depend on that of Add.
func (w *Warnings) Deliver(ctx context.Context) {
	if w.cases == nil {
		return
	}
	listen, _ := ctx.Value(Listener{}).(func(api.Warning))
	if listen == nil {
		return
	}
	topics := slices.SortedFunc(maps.Keys(w.cases), func(a, b topic) int {
		return cmp.Or(cmp.Compare(a.arg, b.arg), cmp.Compare(a.format, b.format))
	})
	for _, key := range topics {
		all := slices.Collect(maps.Keys(w.cases[key]))
		first := slices.MinFunc(all, compareInstances)
		if len(all) > 1 {
			first.template += fmt.Sprintf(" (and %d more like it)", len(all)-1)
		}
		detail, column := fill(first.template, first.index)
		listen(api.Warning{Arg: key.arg, Index: first.index, Column: column, Detail: detail, Template: first.template})
	}
}
