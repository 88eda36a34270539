package par

import (
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"spdreg/gocore/internal/host"
)

// MaxThreads bounds the size of a team.
const MaxThreads = 1024

var threadLimit atomic.Int64

// SetThreads limits the threads of later jobs; 0 restores the default.
func SetThreads(n int) { threadLimit.Store(int64(min(max(n, 0), MaxThreads))) }

// Threads returns the limit from SetThreads, SPDREG_NUM_THREADS or OMP_NUM_THREADS,
// whichever is set first, and else GOMAXPROCS within the CPU quota.
func Threads() int {
	if n := threadLimit.Load(); n > 0 {
		return int(n)
	}
	if n := environmentThreads(); n > 0 {
		return n
	}
	return int(min(int64(runtime.GOMAXPROCS(0)), cpuQuota()))
}

var cpuQuota = sync.OnceValue(func() int64 {
	if os.Getenv("GOMAXPROCS") != "" { // the user's own choice
		return host.Unlimited
	}
	return host.CPUQuota()
})

var environmentThreads = sync.OnceValue(func() int {
	for _, name := range []string{"SPDREG_NUM_THREADS", "OMP_NUM_THREADS"} {
		outermost, _, _ := strings.Cut(os.Getenv(name), ",") // OpenMP lists one count a nesting level
		if n, err := strconv.Atoi(strings.TrimSpace(outermost)); err == nil && n > 0 {
			return min(n, MaxThreads)
		}
	}
	return 0
})
