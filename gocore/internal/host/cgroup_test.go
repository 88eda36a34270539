package host

import (
	"path"
	"strconv"
	"testing"
	"testing/fstest"
)

const (
	gib        = 1 << 30
	meminfo    = "MemTotal: 536870912 kB\nMemAvailable:   267386880 kB\nSwapFree:  1048576 kB\n" // 256 GiB in all
	rootMount  = "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
	unified    = rootMount + "30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
	noLimitV1  = "9223372036854771712\n"
	slurmJobV1 = "/slurm/uid_7/job_9"
	slurmJobV2 = "/system.slice/slurmstepd.scope/job_9"
)

func mock(files map[string]string) linux {
	root := fstest.MapFS{}
	for file, text := range files {
		root[file] = &fstest.MapFile{Data: []byte(text)}
	}
	return linux{root}
}

func TestLimitsFromMockFiles(t *testing.T) {
	for name, c := range map[string]struct {
		files        map[string]string
		cpus, memory int64
	}{
		"no files": {nil, Unlimited, Unlimited},
		"no limits": {map[string]string{
			"proc/meminfo": meminfo, "proc/self/cgroup": "0::/user.slice\n", "proc/self/mountinfo": unified,
			"sys/fs/cgroup/user.slice/cpu.max":     "max 100000\n",
			"sys/fs/cgroup/user.slice/memory.max":  "max\n",
			"sys/fs/cgroup/user.slice/memory.stat": "anon 1073741824\n",
		}, Unlimited, 256 * gib},
		"a pod, with shared memory and a full page cache": {map[string]string{
			"proc/meminfo": meminfo, "proc/self/cgroup": "0::/\n", "proc/self/mountinfo": unified,
			"sys/fs/cgroup/cpu.max":     "400000 100000\n",
			"sys/fs/cgroup/memory.max":  "8589934592\n",
			"sys/fs/cgroup/memory.stat": "anon_thp 5\nanon 1073741824\nfile 7516192768\nshmem_thp 5\nshmem 2147483648\n",
		}, 4, 5 * gib},
		"Slurm on version 2, where an ancestor is tightest": {map[string]string{
			"proc/meminfo": meminfo, "proc/self/cgroup": "0::" + slurmJobV2 + "/step_0/task_0\n", "proc/self/mountinfo": unified,
			"sys/fs/cgroup" + slurmJobV2 + "/cpu.max":                  "250000 100000\n",
			"sys/fs/cgroup" + slurmJobV2 + "/memory.max":               "4294967296\n",
			"sys/fs/cgroup" + slurmJobV2 + "/memory.stat":              "anon 3221225472\nshmem 0\n",
			"sys/fs/cgroup" + slurmJobV2 + "/step_0/cpu.max":           "800000 100000\n",
			"sys/fs/cgroup" + slurmJobV2 + "/step_0/memory.max":        "2147483648\n",
			"sys/fs/cgroup" + slurmJobV2 + "/step_0/task_0/memory.max": "max\n",
			"sys/fs/cgroup" + slurmJobV2 + "/step_1/memory.max":        "1\n",
		}, 3, gib},
		"Slurm on version 1, beside an empty version 2": {map[string]string{
			"proc/meminfo":     meminfo,
			"proc/self/cgroup": "5:cpuset:/other\n4:memory:" + slurmJobV1 + "/step_0\n3:cpu,cpuacct:/\n1:name=systemd:/x\n0::/x\n",
			"proc/self/mountinfo": rootMount + "31 22 0:27 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n" +
				"32 22 0:28 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n" +
				"33 22 0:29 / /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n" +
				"34 22 0:30 / /mnt/control\\040groups rw - cgroup cgroup rw,memory\n",
			"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us":                        "-1\n",
			"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us":                       "100000\n",
			"mnt/control groups/memory.limit_in_bytes":                          noLimitV1,
			"mnt/control groups" + slurmJobV1 + "/memory.limit_in_bytes":        "8589934592\n",
			"mnt/control groups" + slurmJobV1 + "/memory.stat":                  "rss 0\nshmem 0\ntotal_rss 1073741824\ntotal_shmem 1073741824\n",
			"mnt/control groups" + slurmJobV1 + "/step_0/memory.limit_in_bytes": noLimitV1,
		}, Unlimited, 6 * gib},
		"Docker on version 1, with a sub-group and a hidden ancestor": {map[string]string{
			"proc/meminfo": meminfo, "proc/self/cgroup": "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc/worker\n",
			"proc/self/mountinfo": "33 22 0:29 /docker/abc /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n" +
				"34 22 0:30 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n",
			"sys/fs/cgroup/cpu,cpuacct/worker/cpu.cfs_quota_us":  "50000\n",
			"sys/fs/cgroup/cpu,cpuacct/worker/cpu.cfs_period_us": "100000\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes":         noLimitV1,
			"sys/fs/cgroup/memory/memory.stat":                   "hierarchical_memory_limit 3221225472\ntotal_rss 1073741824\n",
		}, 1, 2 * gib},
		"a group outside the namespace, over its limit": {map[string]string{
			"proc/self/cgroup": "0::/../other\n", "proc/self/mountinfo": unified,
			"sys/fs/other/cpu.max":      "100000 100000\n",
			"sys/fs/cgroup/memory.max":  "100\n",
			"sys/fs/cgroup/memory.stat": "anon 200\n",
		}, Unlimited, 0},
		"no /proc": {map[string]string{
			"sys/fs/cgroup/cpu.max": "200000 100000\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "1073741824\n",
		}, 2, gib},
		"damaged files": {map[string]string{
			"proc/meminfo": "MemAvailable:\n", "proc/self/cgroup": "nonsense\n0::/\n", "proc/self/mountinfo": "1 - cgroup2\n",
			"sys/fs/cgroup/cpu.max": "100000 0\n", "sys/fs/cgroup/memory.max": "",
		}, Unlimited, Unlimited},
	} {
		system := mock(c.files)
		if cpus, memory := system.cpuQuota(), system.freeMemory(); cpus != c.cpus || memory != c.memory {
			t.Errorf("%s: got %d processors and %d bytes, want %d and %d", name, cpus, memory, c.cpus, c.memory)
		}
	}
}

// The system has 16 GiB of memory and 8 GiB of swap to give, and the process is in the group job/step.
func TestSwapFromMockFiles(t *testing.T) {
	gibs := func(n int64) string { return strconv.FormatInt(n*gib, 10) + "\n" }
	type files = map[string]string
	for name, c := range map[string]struct {
		version1 bool
		files    files // relative to the group job
		want     int64
	}{
		"no limits":             {false, files{"memory.max": "max\n", "memory.swap.max": "max\n"}, 24},
		"no swap, alone":        {false, files{"memory.max": "max\n", "memory.swap.max": "0\n"}, 16},
		"no swap":               {false, files{"memory.max": gibs(4), "memory.swap.max": "0\n"}, 4},
		"any swap":              {false, files{"memory.max": gibs(4), "memory.swap.max": "max\n"}, 12},
		"more than there is":    {false, files{"memory.max": gibs(4), "memory.swap.max": gibs(64)}, 12},
		"partly used":           {false, files{"memory.max": gibs(4), "memory.stat": "anon " + gibs(1), "memory.swap.max": gibs(3), "memory.swap.current": gibs(1)}, 5},
		"over a lowered limit":  {false, files{"memory.max": gibs(4), "memory.swap.max": gibs(1), "memory.swap.current": gibs(2)}, 4},
		"limited by the parent": {false, files{"memory.swap.max": gibs(1), "step/memory.max": gibs(4), "step/memory.swap.max": "max\n"}, 5},
		"limited by the child":  {false, files{"memory.max": gibs(4), "memory.swap.max": "max\n", "step/memory.swap.max": gibs(2)}, 6},
		"no swappiness":         {false, files{"memory.max": gibs(4), "memory.swap.max": "max\n", "../../../../proc/sys/vm/swappiness": "0\n"}, 4},

		"1: no limits":       {true, files{"memory.limit_in_bytes": noLimitV1, "memory.memsw.limit_in_bytes": noLimitV1}, 24},
		"1: any swap":        {true, files{"memory.limit_in_bytes": gibs(4), "memory.memsw.limit_in_bytes": noLimitV1}, 12},
		"1: no swap":         {true, files{"memory.limit_in_bytes": gibs(4), "memory.memsw.limit_in_bytes": gibs(4), "memory.stat": "total_swap " + gibs(1)}, 3},
		"1: partly used":     {true, files{"memory.limit_in_bytes": gibs(4), "memory.memsw.limit_in_bytes": gibs(8), "memory.stat": "total_rss " + gibs(2) + "total_swap " + gibs(1)}, 5},
		"1: hidden ancestor": {true, files{"memory.limit_in_bytes": gibs(4), "memory.memsw.limit_in_bytes": noLimitV1, "memory.stat": "hierarchical_memsw_limit " + gibs(6)}, 6},
		"1: no swappiness":   {true, files{"memory.limit_in_bytes": gibs(4), "memory.memsw.limit_in_bytes": gibs(8), "memory.swappiness": "0\n"}, 4},
	} {
		job, all := "sys/fs/cgroup/job", files{
			"proc/meminfo": "MemAvailable: 16777216 kB\nSwapFree: 8388608 kB\n", "proc/self/cgroup": "0::/job/step\n",
		}
		if c.version1 {
			job, all["proc/self/cgroup"] = "sys/fs/cgroup/memory/job", "4:memory:/job/step\n"
		}
		for file, text := range c.files {
			all[path.Join(job, file)] = text
		}
		if got := mock(all).freeMemory(); got != c.want*gib {
			t.Errorf("%s: got %g GiB, want %d", name, float64(got)/gib, c.want)
		}
	}
}
