package par

import (
	"errors"
	"runtime"
	"testing"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/host"
)

func TestRequestsBeyondTheFreeMemoryAreRefused(t *testing.T) {
	const free = 100 << 20
	defer func() { freeMemory = host.FreeMemory }()
	freeMemory = func() int64 { return free }
	for name, take := range map[string]func(*Team, int) []float64{"Raw": (*Team).Raw, "Keep": (*Team).Keep} {
		if err := Run(t.Context(), func(team *Team) error { take(team, free/8); return nil }); err != nil {
			t.Errorf("%s of all that is free: %v", name, err)
		}
		if err := Run(t.Context(), func(team *Team) error { take(team, free/8+1); return nil }); !errors.Is(err, fault.Memory) {
			t.Errorf("%s of more: got %v", name, err)
		}
	}
}

func TestDefaultThreadsObeyTheQuota(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(64))
	environment, quota := environmentThreads, cpuQuota
	defer func() { environmentThreads, cpuQuota = environment, quota }()
	environmentThreads = func() int { return 0 }
	for processors, want := range map[int64]int{4: 4, 100: 64, host.Unlimited: 64} {
		cpuQuota = func() int64 { return processors }
		if got := Threads(); got != want {
			t.Errorf("a quota of %d gives %d threads, want %d", processors, got, want)
		}
	}
}
