package par

import (
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
)

// MaxThreads bounds the size of a team.
const MaxThreads = 1024

var threadLimit atomic.Int64

// SetThreads limits the threads of later jobs; 0 restores the default.
func SetThreads(n int) { threadLimit.Store(int64(min(max(n, 0), MaxThreads))) }

// Threads returns the limit from SetThreads, SPDREG_NUM_THREADS,
// OMP_NUM_THREADS or GOMAXPROCS, whichever is set first.
func Threads() int {
	if n := threadLimit.Load(); n > 0 {
		return int(n)
	}
	if n := environmentThreads(); n > 0 {
		return n
	}
	return runtime.GOMAXPROCS(0)
}

var environmentThreads = sync.OnceValue(func() int {
	for _, name := range []string{"SPDREG_NUM_THREADS", "OMP_NUM_THREADS"} {
		outermost, _, _ := strings.Cut(os.Getenv(name), ",") // OpenMP lists one count a nesting level
		if n, err := strconv.Atoi(strings.TrimSpace(outermost)); err == nil && n > 0 {
			return min(n, MaxThreads)
		}
	}
	return 0
})
