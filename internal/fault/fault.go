// Package fault holds the small set of error codes that every front end maps
// to its own protocol. The message of a coded error is written for the caller
// and is safe to show; any other error is internal and is only logged.
package fault

import (
	"errors"
	"fmt"
)

// Code classifies a failure. It is an error itself, so that
// errors.Is(err, fault.NotFound) tests for it.
type Code string

// The codes, as callers see them.
const (
	NotFound        Code = "not_found"
	Forbidden       Code = "forbidden"
	Unauthenticated Code = "unauthenticated"
	Conflict        Code = "conflict"
	Invalid         Code = "invalid"
	TooLarge        Code = "too_large"
	RateLimited     Code = "rate_limited"
	Unavailable     Code = "unavailable"
)

func (c Code) Error() string { return string(c) }

// New returns an error with this code. The message names the cause and, where
// there is one, the next step.
func (c Code) New(format string, args ...any) error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...)}
}

// Wrap is New with a cause that is kept for logs and not shown to the caller.
func (c Code) Wrap(cause error, format string, args ...any) error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...), Cause: cause}
}

// Error is a failure that the caller may be told about.
type Error struct {
	Code    Code
	Message string
	// Scope is set when the credential lacks a scope, and names that scope.
	Scope string
	// Cause is for the operator alone.
	Cause error
}

func (e *Error) Error() string {
	if e.Cause != nil {
		return e.Text() + ": " + e.Cause.Error()
	}
	return e.Text()
}

// Text is what a remote caller sees: the code, then the message.
func (e *Error) Text() string { return string(e.Code) + ": " + e.Message }

// Is matches the error's code.
func (e *Error) Is(target error) bool { return target == e.Code }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }

// Public returns what a remote caller may know about err. An error with no
// code becomes Unavailable, with err as its hidden cause.
func Public(err error) *Error {
	if coded, ok := errors.AsType[*Error](err); ok {
		return coded
	}
	return &Error{
		Code:    Unavailable,
		Message: "the server could not finish this; try again, and if it keeps failing ask its operator to read the log",
		Cause:   err,
	}
}
