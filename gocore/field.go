package gocore

import (
	"cmp"
	"context"

	"spdreg/gocore/internal/field"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Field is a grid of matrices, such as the diffusion tensors of an image. A voxel that is zero throughout is
// background, and stays zero. One outside the mask, one that is not SPD, and a floored fit have weight zero in every mean.
// A floored fit has a least eigenvalue under 1e-4 of the field's median one, with each channel scaled by its median variance.
type Field struct {
	Tensors Stack
	Shape   []int  // the lengths of the axes, of which the last varies fastest; at most three differ from 1
	Mask    []bool // true inside; nil for all voxels
	// Read, if set, stands in for the Data and Stride of Tensors. It fills dst with the listed voxels,
	// back to back, on the calling goroutine. An error ends the job.
	Read func(dst []float64, voxels []int) error
}

// average runs work that fills dst with means of the field, which may be complex.
func (f Field) average(ctx context.Context, dst Stack, o FieldOptions,
	work func(t *par.Team, dst spd.Stack, f field.Field, o field.Options) (Info, error),
) (Info, error) {
	return solveJob(ctx, func(t *par.Team) (Info, error) {
		var h hermitian.Adapter
		tensors := f.Tensors.internal()
		h.Admit(t, "tensors", tensors.Complex) // the work converts only the voxels that it reads
		out := h.Out(t, "dst", dst.internal())
		return h.Solve(t, o.Settings, hermitian.OfSquares, func(s *Settings) (Info, error) {
			options := field.Options{Metric: string(cmp.Or(o.Metric, MetricLogEuclid)), Settings: s, Progress: o.Progress}
			return work(t, out, field.Field{Tensors: tensors, Shape: f.Shape, Mask: f.Mask, Read: f.Read}, options)
		})
	})
}

// FieldOptions say how the means of a field are taken.
type FieldOptions struct {
	Metric   Metric    // one that has a [Mean]; "" is [MetricLogEuclid]
	Settings *Settings // of each mean that needs iterations; their Start and Callback are not used
	// Progress, if set, is told on the calling goroutine how many results are done. An error ends the job.
	Progress func(done int) error
}

// SmoothField fills dst with the mean around each voxel, by Gaussian weights. sigma holds one width in
// voxels, or one an axis, and the weights end at truncate times that; it may leave out axes of length 1. Outside the
// mask, in the background, or with no valid voxel in reach, the result is zero. The report gives the worst of the means.
func SmoothField(ctx context.Context, dst Stack, f Field, sigma []float64, truncate float64, o FieldOptions) (Info, error) {
	return f.average(ctx, dst, o, func(t *par.Team, dst spd.Stack, f field.Field, o field.Options) (Info, error) {
		return field.Smooth(t, dst, f, sigma, truncate, o)
	})
}

// ResampleField fills dst with the means, by multilinear weights, at dst.Count points. coordinates holds
// all their positions along the first axis, in voxels, then those along the next; it may leave out axes of length 1.
// Outside the grid, in a voxel of the background, or with no valid voxel around the point, the result is zero.
func ResampleField(ctx context.Context, dst Stack, f Field, coordinates []float64, o FieldOptions) (Info, error) {
	return f.average(ctx, dst, o, func(t *par.Team, dst spd.Stack, f field.Field, o field.Options) (Info, error) {
		return field.Resample(t, dst, f, coordinates, o)
	})
}

// FromComponents fills dst with 3×3 tensors from six numbers each, in the order of "dipy"
// (xx, xy, yy, xz, yz, zz), "fsl" (xx, xy, xz, yy, yz, zz) or "mrtrix" (xx, yy, zz, xy, xz, yz).
// The first is NIfTI's order, for files of shape (x, y, z, 1, 6). DIPY's files of shape (x, y, z, 6) are in FSL's.
func FromComponents(ctx context.Context, dst Stack, six []float64, order string) error {
	return par.Run(ctx, func(t *par.Team) error { return field.FromComponents(t, dst.internal(), six, order) })
}

// ToComponents reverses [FromComponents]. The tensors must be symmetric, unless they are not finite.
func ToComponents(ctx context.Context, six []float64, tensors Stack, order string) error {
	return par.Run(ctx, func(t *par.Team) error { return field.ToComponents(t, six, tensors.internal(), order) })
}
