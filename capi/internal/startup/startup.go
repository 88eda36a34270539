//go:build unix

// Package startup undoes two effects of starting a Go runtime inside another program.
//
// Go reads the environment that the process began with, and so misses what the host set
// before loading us. Go also raises the host's soft limit on open files.
//
// Packages are initialised in the order of their paths, so this runs before gocore
// reads its variables.
package startup

/*
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

enum { n_variables = 3 };
static const char *const names[n_variables] = {"SPDREG_KERNEL", "SPDREG_NUM_THREADS", "OMP_NUM_THREADS"};
static char values[n_variables][64];
static struct rlimit open_files;

// The priority puts this before the constructor that starts the Go runtime.
__attribute__((constructor(101))) static void remember(void) {
	for (int i = 0; i < n_variables; i++) {
		const char *value = getenv(names[i]);
		if (value != NULL) strncpy(values[i], value, sizeof values[i] - 1);
	}
	getrlimit(RLIMIT_NOFILE, &open_files);
}

static const char *name_at(int i) { return names[i]; }
static const char *value_at(int i) { return values[i]; }

static void restore_open_files(void) {
	struct rlimit now;
	if (open_files.rlim_cur > 0 && getrlimit(RLIMIT_NOFILE, &now) == 0 && now.rlim_cur > open_files.rlim_cur) {
		now.rlim_cur = open_files.rlim_cur;
		setrlimit(RLIMIT_NOFILE, &now);
	}
}
*/
import "C"

import "os"

func init() {
	C.restore_open_files()
	for i := range C.int(C.n_variables) {
		name, value := C.GoString(C.name_at(i)), C.GoString(C.value_at(i))
		switch value {
		case os.Getenv(name):
		case "":
			_ = os.Unsetenv(name) // fails only for a malformed name
		default:
			_ = os.Setenv(name, value)
		}
	}
}
