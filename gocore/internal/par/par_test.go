package par

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"spdreg/gocore/internal/fault"
)

func runOn(ctx context.Context, threads int, work func(t *Team) error) error {
	defer SetThreads(0)
	SetThreads(threads)
	return Run(ctx, work)
}

func TestForVisitsEachIndexOnceWithinTheThreadLimit(t *testing.T) {
	for _, threads := range []int{1, 2, 5} {
		visits := make([]int, 60*7)
		var running, most atomic.Int64
		err := runOn(t.Context(), threads, func(team *Team) error {
			team.For(60, 1e6, func(team *Team, i int) {
				if now := running.Add(1); now > most.Load() {
					most.Store(now)
				}
				time.Sleep(time.Millisecond)
				team.For(7, 1e6, func(_ *Team, j int) { visits[7*i+j]++ })
				running.Add(-1)
			})
			return nil
		})
		if got := int(most.Load()); err != nil || got > threads || (threads > 1 && got == 1) {
			t.Errorf("limit %d: %d threads ran, error %v", threads, got, err)
		}
		for i, n := range visits {
			if n != 1 {
				t.Fatalf("limit %d: index %d visited %d times", threads, i, n)
			}
		}
	}
}

func TestSumIsTheSameForAnyThreadCount(t *testing.T) {
	const n = 100000
	var first float64
	for _, threads := range []int{1, 2, 3, 8} {
		sum := make([]float64, 1)
		err := runOn(t.Context(), threads, func(team *Team) error {
			team.Sum(sum, n, 1e3, func(_ *Team, lo, hi int, part []float64) {
				for i := lo; i < hi; i++ {
					part[0] += 1 / float64((i+1)*(i+2))
				}
			})
			return nil
		})
		if threads == 1 {
			first = sum[0]
		}
		if err != nil || sum[0] != first || math.Abs(sum[0]-n/(n+1.0)) > 1e-13 {
			t.Errorf("%d threads: sum %.17g, one thread %.17g, error %v", threads, sum[0], first, err)
		}
	}
}

func TestTryReturnsTheLowestFailure(t *testing.T) {
	err := runOn(t.Context(), 4, func(team *Team) error {
		return team.Try(100, 1e6, func(_ *Team, i int) error {
			if i == 17 {
				time.Sleep(10 * time.Millisecond)
			}
			if i >= 17 {
				return fmt.Errorf("item %d", i)
			}
			return nil
		})
	})
	if err == nil || err.Error() != "item 17" {
		t.Errorf("got %v", err)
	}
}

func TestFailuresEndEveryThread(t *testing.T) {
	before := runtime.NumGoroutine()
	endless := func(team *Team) {
		for {
			team.Spend(1e5)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	err := runOn(ctx, 4, func(team *Team) error {
		team.For(4, 1e9, func(worker *Team, _ int) {
			if worker == team { // the leader must watch the context while it waits, too
				time.Sleep(2 * time.Millisecond)
				return
			}
			endless(worker)
		})
		endless(team)
		return nil
	})
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("cancelled job: got %v", err)
	}
	err = runOn(t.Context(), 4, func(team *Team) error {
		team.For(4, 1e9, func(worker *Team, i int) {
			if i == 2 {
				panic("a bug")
			}
			endless(worker)
		})
		return nil
	})
	if !errors.Is(err, fault.Internal) || !strings.Contains(err.Error(), "a bug") {
		t.Errorf("panicking job: got %v", err)
	}
	for deadline := time.Now().Add(10 * time.Second); runtime.NumGoroutine() > before; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("workers outlive their job")
		}
	}
}

func TestScratchMemory(t *testing.T) {
	err := Run(t.Context(), func(team *Team) error {
		kept, mark := team.Floats(3), team.Mark()
		for round := range 2 {
			for _, n := range []int{0, 1, 9, blockFloats, 5, 3 * blockFloats * (round + 1), mappedFloats + 9*round} {
				s := team.Floats(n)
				for i := range s {
					if s[i] != 0 {
						t.Fatalf("%d floats: not zero", n)
					}
					s[i] = 1
				}
				if n > 0 && uintptr(unsafe.Pointer(&s[0]))%64 != 0 {
					t.Errorf("%d floats: not aligned", n)
				}
			}
			team.Release(mark)
		}
		if kept[2] != 0 {
			t.Error("memory before the mark was reused")
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, n := range []int{-8, 1 << 43, math.MaxInt} {
		if err := Run(t.Context(), func(team *Team) error { team.Raw(n); return nil }); !errors.Is(err, fault.Memory) {
			t.Errorf("%d floats: got %v", n, err)
		}
	}
}
