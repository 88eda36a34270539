package main

import (
	"math"
	"strings"
	"sync"
	"testing"
	"unicode/utf8"
	"unsafe"
)

// A test cannot name C's types, so it takes them from the fields of a call.
func like[T any](_ *T, data []float64) *T { return (*T)(unsafe.Pointer(&data[0])) }

func goText[T ~int8 | ~uint8](field []T) string {
	all := unsafe.String((*byte)(unsafe.Pointer(&field[0])), len(field))
	return all[:strings.IndexByte(all, 0)]
}

func newCaller() *call {
	var c call
	c.info.size = 8 + 1<<10
	return &c
}

func TestConcurrentCallsKeepTheirOwnResults(t *testing.T) {
	const d, k = 40, 64
	var callers sync.WaitGroup
	for id := range 8 {
		callers.Add(1)
		go func() {
			defer callers.Done()
			goSetNumThreads(3)
			// Multiples of I by scale/4 and 4*scale in turn have the mean scale*I.
			scale, mats, mean := float64(id), make([]float64, k*d*d), make([]float64, d*d)
			for row := range k * d {
				mats[row*d+row%d] = scale * []float64{0.25, 4}[row/d%2]
			}
			c := newCaller()
			code := goKarcherFp(d, 1, k, like(c.options.x0, mats), d, nil, 0, like(c.options.x0, mean), d, nil, &c.info)
			message := goText(c.info.message[:])
			if singular := id == 0; (code != 0) != singular || strings.HasPrefix(message, "mats[0]") != singular {
				t.Errorf("caller %d got code %d and message %q", id, code, message)
			} else if !singular && math.Abs(mean[0]-scale) > 1e-8 {
				t.Errorf("caller %d got the mean %g", id, mean[0])
			}
		}()
	}
	callers.Wait()
}

func TestPanicBecomesAnInternalError(t *testing.T) {
	c := newCaller()
	code := guard(nil, &c.info, false, func(*call) error { panic("a defect") })
	if message := goText(c.info.message[:]); code != 5 || !strings.HasPrefix(message, "internal error: a defect") {
		t.Errorf("got code %d and message %q", code, message)
	}
}

func TestLongTextIsCutBetweenCharacters(t *testing.T) {
	field := new(call).info.argument
	setText(field[:], strings.Repeat("β", len(field)))
	if got := goText(field[:]); len(got) != len(field)-2 || !utf8.ValidString(got) {
		t.Errorf("got %q", got)
	}
}
