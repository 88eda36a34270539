//go:build !windows

package host

import "os"

// On a system other than Linux the files are absent, and nothing is limited.
var machine = linux{os.DirFS("/")}

// CPUQuota returns the number of processors whose time the process may use, or Unlimited.
func CPUQuota() int64 { return machine.cpuQuota() }

// FreeMemory returns the bytes that the process can still take, or Unlimited.
func FreeMemory() int64 { return machine.freeMemory() }
