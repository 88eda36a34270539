package chunked

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
)

// A chunk's cache has a slot for each block: a stamp that says what the slot holds, then that.
// The stamp is a cache line, which keeps the content as well aligned as the cache is.
type stamp [8]float64

// stampOf digests the numbers that decide a slot's content. It is never all zeros, as a new cache is.
func stampOf(key ...float64) (s stamp) {
	text := make([]byte, 0, 8*len(key))
	for _, x := range key {
		text = binary.LittleEndian.AppendUint64(text, math.Float64bits(x))
	}
	digest := sha256.Sum256(text)
	for i := range s {
		s[i] = 1 + float64(binary.LittleEndian.Uint32(digest[4*i:]))
	}
	return s
}

// shelving says how a cache is cut: blocks of length items, with size numbers of content each.
type shelving struct{ length, size int }

func (s shelving) slot() int { return len(stamp{}) + s.size }

// perItem is the cache that a long chunk needs for each of its items.
func (s shelving) perItem() int {
	if s.size == 0 {
		return 0
	}
	return (s.slot() + s.length - 1) / s.length
}

// use calls work with the content of the block that starts at item lo, and whether that was made
// under the stamp. If not, work makes it. The content is nil if the cache is too short for it.
func (s shelving) use(cache []float64, lo int, want stamp, work func(content []float64, made bool) error) error {
	start := lo / s.length * s.slot()
	if s.size == 0 || start+s.slot() > len(cache) {
		return work(nil, false)
	}
	found, content := cache[start:][:len(want)], cache[start+len(want):][:s.size]
	if slices.Equal(found, want[:]) {
		return work(content, true)
	}
	clear(found)
	err := work(content, false)
	if err == nil {
		copy(found, want[:])
	}
	return err
}
