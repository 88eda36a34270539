package par

import (
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"
)

// spinTime is how long a thread waits actively. Waking a parked thread costs
// as much as a whole sweep of a small solve, so workers spin through the
// serial gaps between sweeps.
const spinTime = 500 * time.Microsecond

// crew holds a job's workers, which live from its first parallel loop to its end.
type crew struct {
	current atomic.Pointer[loop]
	alarms  []chan struct{}
}

// dismissal is the loop that tells workers to leave.
var dismissal = new(loop)

func (c *crew) post(l *loop) {
	c.current.Store(l)
	for _, alarm := range c.alarms {
		select {
		case alarm <- struct{}{}:
		default:
		}
	}
}

func (c *crew) dismiss() { c.post(dismissal) }

func (j *job) hire(workers int) {
	for len(j.crew.alarms) < workers {
		alarm := make(chan struct{}, 1)
		j.crew.alarms = append(j.crew.alarms, alarm)
		go j.serve(len(j.crew.alarms), alarm)
	}
}

func (j *job) serve(rank int, alarm <-chan struct{}) {
	debug.SetPanicOnFault(true)
	t := &Team{job: j, arena: borrowArena(), rank: rank, inLoop: true}
	defer t.arena.giveBack()
	var last *loop
	for {
		for !spinUntil(func() bool { return j.crew.current.Load() != last }) {
			<-alarm
		}
		last = j.crew.current.Load()
		if last == dismissal {
			return
		}
		last.join(t)
	}
}

// spinUntil reports whether ready became true within spinTime.
func spinUntil(ready func() bool) bool {
	start := time.Now()
	for {
		for range 2000 {
			if ready() {
				return true
			}
		}
		if time.Since(start) > spinTime {
			return false
		}
		runtime.Gosched()
	}
}
