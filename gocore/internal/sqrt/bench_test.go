package sqrt

import (
	"fmt"
	"testing"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/testkit"
)

func BenchmarkCCCP(b *testing.B) {
	for _, size := range [][2]int{{4096, 2}, {4096, 3}, {512, 8}, {1, 500}} {
		count, d := size[0], size[1]
		b.Run(fmt.Sprintf("%dx%d", count, d), func(b *testing.B) {
			a, rng := spd.Stack{Count: count, Dim: d, Stride: d}, testkit.Rand(0)
			for range count {
				a.Data = append(a.Data, testkit.SPD(rng, d, 14).RawMatrix().Data...)
			}
			dst, s := a, api.DefaultSettings()
			dst.Data, s.NoHistory = make([]float64, len(a.Data)), true
			for b.Loop() {
				testkit.Run(b, func(t *par.Team) {
					if _, err := CCCP(t, dst, a, s); err != nil {
						b.Fatal(err)
					}
				})
			}
		})
	}
}
