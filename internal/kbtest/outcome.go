package kbtest

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// Outcome is what a call returned.
type Outcome[T any] struct {
	value T
	err   error
}

// Try takes the results of a call, so that one line can make it and judge it.
func Try[T any](value T, err error) Outcome[T] { return Outcome[T]{value, err} }

// OK returns the value, and ends the test if there was an error.
func (o Outcome[T]) OK(tb testing.TB) T {
	tb.Helper()
	OK(tb, o.err)
	return o.value
}

// Refused is the function of that name, for the call's error.
func (o Outcome[T]) Refused(tb testing.TB, code fault.Code, words ...string) {
	tb.Helper()
	Refused(tb, o.err, code, words...)
}

// OK ends the test if there was an error.
func OK(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Refused fails the test unless err has this code and all these words.
func Refused(tb testing.TB, err error, code fault.Code, words ...string) {
	tb.Helper()
	if !errors.Is(err, code) {
		tb.Errorf("got %.300v, want the error %s", err, code)
		return
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			tb.Errorf("%.300q does not say %q", err, word)
		}
	}
}

// Same fails the test unless two values are deeply equal.
func Same[T any](tb testing.TB, got, want T) {
	tb.Helper()
	if !reflect.DeepEqual(got, want) {
		tb.Errorf("\n got %#v\nwant %#v", got, want)
	}
}

// Lists fails the test unless got holds just these items, in this order.
func Lists[T any](tb testing.TB, got []T, want ...T) {
	tb.Helper()
	if len(got)+len(want) > 0 {
		Same(tb, got, want)
	}
}

// Pick returns one field of each item.
func Pick[T, F any](items []T, field func(T) F) []F {
	var fields []F
	for _, item := range items {
		fields = append(fields, field(item))
	}
	return fields
}
