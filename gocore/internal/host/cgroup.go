// Package host finds out how much of the machine this process may use: the CPU quota and
// the free memory that a container or a batch system leaves it.
package host

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Unlimited is the answer where no limit is set, or none can be read.
const Unlimited = math.MaxInt64

// linux reads the files of /proc and /sys from a root directory.
type linux struct{ root fs.FS }

// cpuQuota returns the tightest CPU quota of the process's control groups, rounded up
// to whole processors.
func (l linux) cpuQuota() int64 {
	least := int64(Unlimited)
	for _, group := range l.groups("cpu") {
		// Version 2 has "quota period" in one file, and version 1 has a file for each.
		text := l.read(group+"/cpu.max") + " " + l.read(group+"/cpu.cfs_quota_us") + " " + l.read(group+"/cpu.cfs_period_us")
		fields := strings.Fields(text)
		if len(fields) != 2 {
			continue
		}
		quota, period := number(fields[0], 0), number(fields[1], 0)
		if quota > 0 && period > 0 {
			least = min(least, (quota-1)/period+1)
		}
	}
	return least
}

// freeMemory returns the bytes that the process can still touch before the system, or
// one of its control groups, ends it.
func (l linux) freeMemory() int64 {
	system, groups := l.read("/proc/meminfo"), l.groups("memory")
	swap := 1024 * entry(system, "SwapFree:", 0)
	for _, group := range groups {
		swap = min(swap, room(l.value(group+"/memory.swap.max", Unlimited), l.value(group+"/memory.swap.current", 0)))
	}
	least := int64(Unlimited)
	if available := entry(system, "MemAvailable:", -1); available >= 0 {
		least = 1024*available + swap
	}
	for _, group := range groups {
		least = min(least, l.roomInGroup(group, swap))
	}
	return least
}

// roomInGroup returns the bytes that a control group has left, in memory and in so much free swap.
func (l linux) roomInGroup(group string, swap int64) int64 {
	stat := l.read(group + "/memory.stat")
	// Cached files give way to a request, so only private and shared memory count as used.
	memory := room(l.value(group+"/memory.max", Unlimited), entry(stat, "anon", 0)+entry(stat, "shmem", 0))
	withSwap := memory // unless the group accounts for swap
	if l.read(group+"/memory.swap.max") != "" {
		withSwap = Unlimited
	}
	if limit := l.value(group+"/memory.limit_in_bytes", -1); limit >= 0 {
		// Version 1 limits the sum of memory and swap. Its hierarchical limits are those of
		// the ancestors, which a container cannot see.
		total := func(key string) int64 { return entry(stat, "total_"+key, entry(stat, key, 0)) }
		used := total("rss") + total("shmem")
		memory = room(min(limit, entry(stat, "hierarchical_memory_limit", Unlimited)), used)
		withSwap = memory
		if both := l.value(group+"/memory.memsw.limit_in_bytes", -1); both >= 0 {
			withSwap = room(min(both, entry(stat, "hierarchical_memsw_limit", Unlimited)), used+total("swap"))
		}
	}
	if l.value(group+"/memory.swappiness", l.value("/proc/sys/vm/swappiness", -1)) == 0 {
		swap = 0 // a group at its limit then ends a process, and does not swap
	}
	return min(memory+min(swap, Unlimited-memory), withSwap)
}

// room returns what is left of a limit.
func room(limit, used int64) int64 {
	if limit == Unlimited {
		return Unlimited
	}
	return max(limit-used, 0)
}

// groups returns the directories whose limits for a controller bind the process: those of
// its own control group and of each ancestor, in both versions of the hierarchy.
func (l linux) groups(controller string) []string {
	var directories []string
	for line := range strings.Lines(l.read("/proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3) // number:controllers:path
		switch {
		case len(fields) < 3:
		case fields[1] == "":
			directories = append(directories, l.mountOf("").ancestry(fields[2])...)
		case lists(fields[1], controller):
			directories = append(directories, l.mountOf(controller).ancestry(fields[2])...)
		}
	}
	if directories == nil {
		return []string{usualMount, path.Join(usualMount, controller)}
	}
	return directories
}

const usualMount = "/sys/fs/cgroup"

// mount shows the control group root, and those below it, at the directory point.
type mount struct{ root, point string }

var mountEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// mountOf finds the hierarchy of a version 1 controller, or that of version 2 for "".
func (l linux) mountOf(controller string) mount {
	found := mount{"/", path.Join(usualMount, controller)}
	for line := range strings.Lines(l.read("/proc/self/mountinfo")) {
		// "id parent device root point options ... - type source options"
		before, after, _ := strings.Cut(line, " - ")
		if !strings.HasPrefix(after, "cgroup") {
			continue
		}
		place, kind := strings.Fields(before), strings.Fields(after)
		if len(place) < 5 || len(kind) < 3 {
			continue
		}
		if (controller == "" && kind[0] == "cgroup2") || (kind[0] == "cgroup" && lists(kind[2], controller)) {
			found = mount{mountEscapes.Replace(place[3]), mountEscapes.Replace(place[4])}
			if strings.HasPrefix(found.point, usualMount) {
				break // any other mount is more likely a view of someone else's group
			}
		}
	}
	return found
}

// ancestry returns the directories of a control group and of its visible ancestors.
func (m mount) ancestry(group string) []string {
	directories := []string{m.point}
	below, inside := strings.CutPrefix(group+"/", strings.TrimSuffix(m.root, "/")+"/")
	if !inside || strings.HasPrefix(below, "../") {
		return directories
	}
	for name := range strings.SplitSeq(below, "/") {
		if name != "" {
			directories = append(directories, path.Join(directories[len(directories)-1], name))
		}
	}
	return directories
}

// read returns the content of a file, or "" if it cannot be read.
func (l linux) read(file string) string {
	text, err := fs.ReadFile(l.root, strings.TrimPrefix(path.Clean(file), "/"))
	if err != nil {
		return ""
	}
	return string(text)
}

// value returns the number that a file holds.
func (l linux) value(file string, otherwise int64) int64 { return number(l.read(file), otherwise) }

func lists(commaSeparated, name string) bool {
	return slices.Contains(strings.Split(commaSeparated, ","), name)
}

// entry returns the number that follows a key at the start of a line.
func entry(text, key string, otherwise int64) int64 {
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, key) {
			continue
		}
		if fields := strings.Fields(line); len(fields) >= 2 && fields[0] == key {
			return number(fields[1], otherwise)
		}
	}
	return otherwise
}

func number(text string, otherwise int64) int64 {
	n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	if err != nil {
		return otherwise
	}
	return n
}
