package par

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/floats"
)

const (
	parallelFlops = 1e6 // a smaller loop costs less than sharing it
	claimFlops    = 5e4 // the least work that a thread takes at once
	sumPartFlops  = 1e6 // the least work in one partial sum
	maxSumParts   = 64
	maxSumFloats  = 1 << 24 // memory for partial sums, beyond the first two
)

// loop is cut into grains, and gives each thread a stretch of them. So a repeated
// sweep finds its data in the same core's cache, and threads share few cache lines.
type loop struct {
	n, grain  int
	flops     float64
	body      func(t *Team, i int)
	stretches []stretch
	active    atomic.Int64
}

// stretch holds the grains [front, back) that nobody has claimed, as front<<32 | back.
type stretch struct {
	left atomic.Uint64
	_    [120]byte // a pair of cache lines to itself
}

// claim takes a quarter of what is left: the owner from the front, others from the back.
func (s *stretch) claim(owner bool) (lo, hi int) {
	for {
		left := s.left.Load()
		front, back := left>>32, left&math.MaxUint32
		size := (back - front + 3) / 4
		switch {
		case size == 0:
			return 0, 0
		case owner && s.left.CompareAndSwap(left, left+size<<32):
			return int(front), int(front + size)
		case !owner && s.left.CompareAndSwap(left, left-size):
			return int(back - size), int(back)
		}
	}
}

func newLoop(n, threads int, flops float64, body func(t *Team, i int)) *loop {
	l := &loop{n: n, grain: max(int(claimFlops/flops), n>>30) + 1, flops: flops, body: body, stretches: make([]stretch, threads)}
	grains := (n + l.grain - 1) / l.grain
	edge := func(k int) uint64 { return uint64((k*grains + threads - 1) / threads) } // the leader, who starts first, gets most
	for k := range l.stretches {
		l.stretches[k].left.Store(edge(k)<<32 | edge(k+1))
	}
	return l
}

// For calls body for each i in [0, n), in parallel if that pays. flops estimates
// one call; count slow scalar work at about 30 a cycle. body must use the Team
// that it is given; scratch memory that it takes is released after each call.
func (t *Team) For(n int, flops float64, body func(t *Team, i int)) {
	if t.inLoop || n < 2 || float64(n)*flops < parallelFlops || t.job.size() == 1 {
		for i := range n {
			t.call(body, i, flops)
		}
		return
	}
	threads := min(t.job.threads, n)
	l := newLoop(n, threads, flops, body)
	t.job.hire(threads - 1)
	t.job.crew.post(l)
	t.inLoop = true
	l.join(t)
	t.inLoop = false
	// Even a failed loop is waited for: workers may be writing the caller's memory.
	for !spinUntil(func() bool { return l.active.Load() == 0 }) {
		t.recording(t.poll)
		time.Sleep(spinTime / 5)
	}
	if failure := t.job.failure.Load(); failure != nil {
		panic(failure)
	}
}

// size returns the job's number of threads. Only the leader asks.
func (j *job) size() int {
	if j.threads == 0 {
		j.threads = Threads()
	}
	return j.threads
}

func (t *Team) call(body func(t *Team, i int), i int, flops float64) {
	mark := t.Mark()
	body(t, i)
	t.Release(mark)
	t.Spend(flops)
}

// recording runs f, and stores a panic as the job's failure.
func (t *Team) recording(f func()) {
	defer func() {
		if cause := recover(); cause != nil {
			t.job.failure.CompareAndSwap(nil, explain(cause))
		}
	}()
	f()
}

func (l *loop) join(t *Team) {
	l.active.Add(1)
	defer l.active.Add(-1)
	t.recording(func() {
		for k := range l.stretches {
			s := &l.stretches[(t.rank+k)%len(l.stretches)]
			for lo, hi := s.claim(k == 0); lo < hi && t.job.failure.Load() == nil; lo, hi = s.claim(k == 0) {
				for i := lo * l.grain; i < min(hi*l.grain, l.n); i++ {
					t.call(l.body, i, l.flops)
				}
			}
		}
	})
}

// Try is For with a body that can fail. It returns the error of the lowest i.
func (t *Team) Try(n int, flops float64, body func(t *Team, i int) error) error {
	var (
		lock   sync.Mutex
		lowest atomic.Int64
		first  error
	)
	lowest.Store(int64(n))
	t.For(n, flops, func(t *Team, i int) {
		if int64(i) > lowest.Load() {
			return
		}
		if err := body(t, i); err != nil {
			lock.Lock()
			defer lock.Unlock()
			if int64(i) < lowest.Load() {
				lowest.Store(int64(i))
				first = err
			}
		}
	})
	return first
}

// Sum sets dst to a sum over n items of the given flops each. add adds items
// [lo, hi) to part, which starts at zero. The parts depend on the sizes alone
// and are added in order, so the result is the same for any number of threads.
func (t *Team) Sum(dst []float64, n int, flops float64, add func(t *Team, lo, hi int, part []float64)) {
	defer t.Release(t.Mark())
	size := len(dst)
	parts := min(n, maxSumParts, 2+maxSumFloats/(size+1), int(float64(n)*flops/max(sumPartFlops, 40*float64(size))))
	if parts < 2 {
		t.Clear(dst)
		add(t, 0, n, dst)
		t.Spend(float64(n) * flops)
		return
	}
	stride := wholeLines(size)
	partial := t.Raw(parts * stride)
	t.For(parts, flops*float64(n)/float64(parts), func(t *Team, p int) {
		part := partial[p*stride:][:size]
		t.Clear(part)
		add(t, p*n/parts, (p+1)*n/parts, part)
	})
	const span = 512
	t.For((size+span-1)/span, 16*span*float64(parts), func(_ *Team, s int) {
		total := dst[s*span : min(size, (s+1)*span)]
		copy(total, partial[s*span:])
		for p := 1; p < parts; p++ {
			floats.Add(total, partial[p*stride+s*span:][:len(total)])
		}
	})
}
