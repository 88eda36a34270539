// Package welch estimates cross-spectra and coherences by Welch's method, with pyRiemann's conventions.
package welch

import (
	"math"
	"math/bits"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// stripFloats is how many samples are transformed together, which stay in the cache.
	stripFloats = 1 << 14
	// blockBins is how many bins are stored together, which fills whole cache lines of the result.
	blockBins = 16
	// laggedFloor is pyRiemann's least denominator of the lagged coherence. It is in the data's units.
	laggedFloor = 1e-10
)

// Options are those of gocore.SpectraOptions.
type Options struct {
	Kind           string
	Window, Step   int
	FirstBin, Bins int
}

// A kind turns the real and imaginary parts of the cross-spectrum at one bin into the result, in place.
// powers holds the products Sᵢᵢ·Sⱼⱼ, and may be overwritten.
type kind func(re, im, powers linalg.Mat)

var coherences = map[string]kind{
	"ordinary": func(re, im, powers linalg.Mat) {
		kernel.Multiply(re.Data, re.Data, re.Data)
		kernel.Multiply(im.Data, im.Data, im.Data)
		linalg.Combine(re, 1, re, 1, im)
		kernel.Divide(re.Data, re.Data, powers.Data)
	},
	"instantaneous": func(re, _, powers linalg.Mat) { squareOver(re, re, powers) },
	"imaginary":     func(re, im, powers linalg.Mat) { squareOver(re, im, powers) },
	"lagged": func(re, im, powers linalg.Mat) {
		for e, x := range re.Data {
			powers.Data[e] -= x * x
			if math.Abs(powers.Data[e]) < laggedFloor {
				powers.Data[e] = laggedFloor
			}
		}
		squareOver(re, im, powers)
	},
}

// squareOver sets dst to x²/y, entry by entry.
func squareOver(dst, x, y linalg.Mat) {
	kernel.Multiply(dst.Data, x.Data, x.Data)
	kernel.Divide(dst.Data, dst.Data, y.Data)
}

// Parts returns how many numbers make an entry of the result.
func (o Options) Parts() int {
	if o.Kind == "cross" {
		return 2
	}
	return 1
}

func (o Options) check(x data.Runs, size int) error {
	if err := x.Check(); err != nil {
		return err
	}
	switch {
	case x.Complex:
		return fault.New(fault.Input, "X", "is complex; give real samples")
	case o.Kind != "cross" && coherences[o.Kind] == nil:
		return fault.New(fault.Input, "kind", `is %q; give "cross", "ordinary", "instantaneous", "imaginary" or "lagged"`, o.Kind)
	case o.Window < 4 || o.Window > x.Rows || bits.OnesCount(uint(o.Window)) != 1:
		return fault.New(fault.Input, "window", "is %d; give a power of two from 4 to the %d samples of a run", o.Window, x.Rows)
	case o.Step < 1 || o.Step > o.Window:
		return fault.New(fault.Input, "step", "is %d; it must be from 1 to the window's %d", o.Step, o.Window)
	case o.FirstBin < 0 || o.Bins < 1 || o.Bins > o.Window/2+1-o.FirstBin:
		return fault.New(fault.Input, "bins", "is %d from bin %d on; give one or more of the bins 0 to %d", o.Bins, o.FirstBin, o.Window/2)
	case size != x.Count*x.Cols*x.Cols*o.Bins*o.Parts():
		return fault.New(fault.Input, "dst", "has %d numbers; give %d for each run, pair of channels and bin", size, o.Parts())
	}
	return nil
}

// estimator holds what all runs share.
type estimator struct {
	Options
	fourier
	windows int
	taper   []float64 // Hann's, scaled so that the spectra are means over the windows
}

// Spectra fills dst with the result of each run, pair of channels and bin, of which the last runs fastest.
func Spectra(t *par.Team, dst []float64, x data.Runs, o Options) error {
	if err := o.check(x, len(dst)); err != nil {
		return err
	}
	e := estimator{o, newFourier(t, o.Window), (x.Rows-o.Window)/o.Step + 1, t.Raw(o.Window)}
	for j := range e.taper {
		e.taper[j] = 1 - math.Cos(2*math.Pi*float64(j)/float64(o.Window-1))
	}
	kernel.Scale(e.taper, 1/math.Sqrt(float64(e.windows)*kernel.Dot(e.taper, e.taper)), e.taper)
	pairs, width := x.Cols*x.Cols, o.Bins*o.Parts()
	flops := float64(e.windows*x.Cols) * float64(100*o.Window+8*x.Cols*o.Bins)
	return t.Try(x.Count, flops, func(t *par.Team, i int) error {
		transforms := e.transforms(t, x.Table(i).Mat(t))
		if !e.store(t, linalg.View(dst[i*pairs*width:], pairs, width, width), transforms) {
			return fault.At(fault.Input, "X", i, "has a channel that is flat or not finite, and so has no spectrum; drop such channels")
		}
		return nil
	})
}

// transforms returns those of the tapered windows. For each bin it has a row for each window's
// real parts, and then one for each window's imaginary parts.
func (e estimator) transforms(t *par.Team, samples linalg.Mat) linalg.Mat {
	d := samples.Cols
	all := linalg.Raw(t, 2*e.Bins*e.windows, d)
	together := max(stripFloats/e.Window, 128) / d
	strips := max(e.windows/max(together, 1), 1)
	for s := range strips {
		mark, first, end := t.Mark(), s*e.windows/strips, (s+1)*e.windows/strips
		columns := (end - first) * d
		step := (columns+kernel.Lanes-1)&^(kernel.Lanes-1) | kernel.Lanes // an odd number of cache lines
		z, spare := linalg.View(t.Raw(e.Window*step), e.Window, columns, step), t.Raw(columns)
		for j, weight := range e.taper {
			row := z.Row(e.place(j))
			kernel.CopyRows(row, samples.Data[(first*e.Step+j)*samples.RowStep:], end-first, d, d, e.Step*samples.RowStep)
			kernel.Scale(row, weight, row)
		}
		e.transform(t, z)
		for b := range e.Bins {
			gain := math.Sqrt2 // one-sided: each bin counts twice, but for the ends of the band
			if b == 0 || b == e.Bins-1 {
				gain = 1
			}
			re, im := all.Data[(2*b*e.windows+first)*d:], all.Data[((2*b+1)*e.windows+first)*d:]
			e.bin(re[:columns], im[:columns], spare, z, e.FirstBin+b, gain)
		}
		t.Release(mark)
	}
	return all
}

// store fills dst, which has a row for each pair of channels, and reports whether all is finite.
func (e estimator) store(t *par.Team, dst, transforms linalg.Mat) bool {
	d, parts, coherence := transforms.Cols, e.Parts(), coherences[e.Kind]
	step := d*d | kernel.Lanes
	block := linalg.View(t.Raw((blockBins*parts+1)*step), blockBins*parts+1, d*d, step)
	products, powers, diagonal := linalg.Raw(t, d, d), linalg.Raw(t, d, d), linalg.RowVector(t.Raw(d))
	for first := 0; first < e.Bins; first += blockBins {
		count := min(blockBins, e.Bins-first)
		for b := range count {
			both := transforms.Slice(2*(first+b)*e.windows, 2*(first+b+1)*e.windows, 0, d)
			re, im := linalg.View(block.Row(b*parts), d, d, d), linalg.View(block.Row(b*parts+1), d, d, d)
			// For transforms A + iB, the sum of conj(Xᵢ)·Xⱼ is AᵀA + BᵀB + i(AᵀB − BᵀA).
			linalg.Gemm(t, re, 1, both.T(), both, 0)
			linalg.Gemm(t, products, 1, both.Slice(0, e.windows, 0, d).T(), both.Slice(e.windows, both.Rows, 0, d), 0)
			linalg.Copy(t, im, products.T())
			linalg.Combine(im, 1, products, -1, im)
			if coherence != nil {
				for j := range d {
					diagonal.Data[j] = re.At(j, j)
				}
				linalg.Gemm(t, powers, 1, diagonal.T(), diagonal, 0)
				coherence(re, im, powers)
			}
			if !linalg.IsFinite(kernel.Dot(re.Data, re.Data)) {
				return false
			}
		}
		kernel.Transpose(dst.Data[first*parts:], block.Data, count*parts, d*d, dst.RowStep, step)
	}
	return true
}
