// The exceptions. Include spdreg.hpp, not this file.
#ifndef SPDREG_ERRORS_HPP
#define SPDREG_ERRORS_HPP

#include <cstdint>
#include <stdexcept>
#include <string>
#include <utility>

#include "../spdreg.h"

namespace spdreg {

using Index = std::int64_t;

// The base of every failure. what() gives the cause and a remedy.
class Error : public std::runtime_error {
public:
    Error(int code, const std::string &message, std::string argument = "", Index index = -1)
        : std::runtime_error(message), code_(code), argument_(std::move(argument)), index_(index) {}

    int code() const noexcept { return code_; }                         // SPDREG_ERROR_*
    const std::string &argument() const noexcept { return argument_; }  // the one at fault, or ""
    Index index() const noexcept { return index_; }                     // its matrix or row, or -1

private:
    int code_;
    std::string argument_;
    Index index_;
};

// An argument has the wrong shape or value.
struct InputError : Error {
    using Error::Error;
};

// A matrix is singular or indefinite.
struct NotPositiveDefiniteError : InputError {
    using InputError::InputError;
};

// The problem has no minimiser for these data and parameters.
struct NoSolutionError : InputError {
    using InputError::InputError;
};

// The job does not fit in the memory at hand.
struct OutOfMemoryError : Error {
    using Error::Error;
};

// The function given to Options::cancel_if returned true.
struct CancelledError : Error {
    using Error::Error;
};

// A solve ran out of iterations, and the caller did not ask for its Info. code() is SPDREG_OK.
struct NotConvergedError : Error {
    using Error::Error;
};

namespace detail {

[[noreturn]] inline void refuse(const std::string &argument, const std::string &reason, Index index = -1) {
    const std::string subscript = index < 0 ? "" : "[" + std::to_string(index) + "]";
    throw InputError(SPDREG_ERROR_INPUT, argument + subscript + " " + reason, argument, index);
}

[[noreturn]] inline void throw_failure(int code, const spdreg_info &info) {
    switch (code) {
    case SPDREG_ERROR_INPUT: throw InputError(code, info.message, info.argument, info.index);
    case SPDREG_ERROR_NOT_POSITIVE_DEFINITE:
        throw NotPositiveDefiniteError(code, info.message, info.argument, info.index);
    case SPDREG_ERROR_NO_SOLUTION: throw NoSolutionError(code, info.message, info.argument, info.index);
    case SPDREG_ERROR_MEMORY: throw OutOfMemoryError(code, info.message, info.argument, info.index);
    case SPDREG_ERROR_ABORTED: throw CancelledError(code, "the call was cancelled by cancel_if");
    default: throw Error(code, info.message, info.argument, info.index);
    }
}

}  // namespace detail
}  // namespace spdreg

#endif
