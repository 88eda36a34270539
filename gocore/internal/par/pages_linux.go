package par

import "syscall"

// preferHugePages spares a large workspace most of its page faults. It is only advice.
func preferHugePages(bytes []byte) { _ = syscall.Madvise(bytes, syscall.MADV_HUGEPAGE) }
