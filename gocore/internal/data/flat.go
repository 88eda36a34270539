package data

import (
	"reflect"
	"unsafe"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// Between processes, arguments and results are plain float64 numbers. This file alone knows their order.

// Numbers are the places of a struct's float64 numbers and vectors, such as a term's results.
type Numbers struct {
	scalars []*float64
	vectors []*[]float64
}

// NumbersOf takes a pointer to a struct.
func NumbersOf(results any) (n Numbers) {
	n.collect(reflect.ValueOf(results).Elem())
	return n
}

// ResultsOf returns the sums and the maxima of a term.
func ResultsOf(term any) (sums, maxima Numbers) {
	v := reflect.ValueOf(term).Elem()
	for i := range v.NumField() {
		switch v.Type().Field(i).Tag.Get("data") {
		case "sum":
			sums.collect(v.Field(i))
		case "max":
			maxima.collect(v.Field(i))
		}
	}
	return sums, maxima
}

func (n *Numbers) collect(v reflect.Value) {
	switch v.Kind() {
	case reflect.Float64:
		n.scalars = append(n.scalars, (*float64)(v.Addr().UnsafePointer()))
	case reflect.Slice:
		n.vectors = append(n.vectors, v.Addr().Interface().(*[]float64))
	case reflect.Struct:
		for i := range v.NumField() {
			n.collect(v.Field(i))
		}
	}
}

// each visits all numbers in runs, with the place of each run in the flat form. Vectors come
// first, where they keep the alignment of that.
func (n Numbers) each(visit func(run []float64, place int)) (count int) {
	for _, vector := range n.vectors {
		visit(*vector, count)
		count += len(*vector)
	}
	for _, scalar := range n.scalars {
		visit(unsafe.Slice(scalar, 1), count)
		count++
	}
	return count
}

// Len returns the length of the flat form.
func (n Numbers) Len() int { return n.each(func([]float64, int) {}) }

// Store copies the numbers to their flat form.
func (n Numbers) Store(t *par.Team, flat []float64) {
	n.each(func(run []float64, place int) {
		t.Spans(len(run), func(lo, hi int) { copy(flat[place+lo:], run[lo:hi]) })
	})
}

// Load reverses Store.
func (n Numbers) Load(t *par.Team, flat []float64) {
	n.each(func(run []float64, place int) {
		t.Spans(len(run), func(lo, hi int) { copy(run[lo:hi], flat[place+lo:]) })
	})
}

// Scale multiplies all numbers by a factor.
func (n Numbers) Scale(t *par.Team, factor float64) {
	for _, vector := range n.vectors {
		run := *vector
		t.Spans(len(run), func(lo, hi int) { kernel.Scale(run[lo:hi], factor, run[lo:]) })
	}
	for _, scalar := range n.scalars {
		*scalar *= factor
	}
}

// moveInto makes the vectors views of a flat form of zeros, and clears the scalars.
func (n Numbers) moveInto(flat []float64) {
	for _, vector := range n.vectors {
		*vector, flat = flat[:len(*vector)], flat[len(*vector):]
	}
	for _, scalar := range n.scalars {
		*scalar = 0
	}
}

// eachArgument visits the exported fields without a tag, in nested structs too.
func eachArgument(v reflect.Value, visit func(field reflect.Value)) {
	if v.Kind() != reflect.Struct {
		visit(v)
		return
	}
	for i := range v.NumField() {
		if field := v.Type().Field(i); field.IsExported() && field.Tag.Get("data") == "" {
			eachArgument(v.Field(i), visit)
		}
	}
}

// Encode appends the arguments in a struct, given by its pointer. They may be float64, int, bool,
// string, []float64, and structs of those. A string or a vector starts with its length.
func Encode(flat []float64, arguments any) []float64 {
	eachArgument(reflect.ValueOf(arguments).Elem(), func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Float64:
			flat = append(flat, v.Float())
		case reflect.Int:
			flat = append(flat, float64(v.Int()))
		case reflect.Bool:
			flat = append(flat, indicator[bit(v.Bool())])
		case reflect.String:
			flat = append(flat, float64(v.Len()))
			for _, letter := range []byte(v.String()) {
				flat = append(flat, float64(letter))
			}
		default:
			flat = append(append(flat, float64(v.Len())), v.Interface().([]float64)...)
		}
	})
	return flat
}

// Decode reverses Encode, and returns what follows. Vectors are views of flat, and empty ones are nil.
func Decode(flat []float64, arguments any) (rest []float64, ok bool) {
	ok = true
	take := func(count float64) (taken []float64) {
		ok = ok && count >= 0 && count <= float64(len(flat))
		if ok && count >= 1 {
			taken, flat = flat[:int(count)], flat[int(count):]
		}
		return taken
	}
	eachArgument(reflect.ValueOf(arguments).Elem(), func(v reflect.Value) {
		first := take(1)
		if !ok {
			return
		}
		switch v.Kind() {
		case reflect.Float64:
			v.SetFloat(first[0])
		case reflect.Int:
			v.SetInt(int64(first[0]))
		case reflect.Bool:
			v.SetBool(first[0] != 0)
		case reflect.String:
			var letters []byte
			for _, letter := range take(first[0]) {
				letters = append(letters, byte(letter))
			}
			v.SetString(string(letters))
		default:
			v.Set(reflect.ValueOf(take(first[0])))
		}
	})
	return flat, ok
}
