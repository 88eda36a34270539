//go:build unix && !linux

package par

func preferHugePages([]byte) {}
