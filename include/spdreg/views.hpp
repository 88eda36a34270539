// Matrices going in (View, Stack) and coming out (Matrix, Matrices). Include spdreg.hpp, not this file.
#ifndef SPDREG_VIEWS_HPP
#define SPDREG_VIEWS_HPP

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <iterator>
#include <limits>
#include <memory>
#include <type_traits>
#include <vector>

#include "errors.hpp"

namespace spdreg {
namespace detail {

template <template <class> class Use, class T, class = void>
constexpr bool supports = false;
template <template <class> class Use, class T>
constexpr bool supports<Use, T, std::void_t<Use<T>>> = true;

template <class T>
using Entry = std::decay_t<decltype(std::declval<const T &>().rows(), std::declval<const T &>().cols(),
                                    std::declval<const T &>()(0, 0))>;
template <class T>
using RealEntry = std::enable_if_t<std::is_arithmetic_v<Entry<T>>>;
template <class T>
using StridedDoubles =
    std::enable_if_t<std::is_convertible_v<decltype(std::declval<const T &>().data()), const double *>,
                     decltype(std::declval<const T &>().rowStride() + std::declval<const T &>().colStride())>;
template <class T>
using Lazy = decltype(std::declval<const T &>().eval());
template <class T>
using Resizable = decltype(std::declval<T &>().resize(1, 1), std::declval<T &>()(0, 0) = 0);
template <class T>
using Sized = decltype(T::RowsAtCompileTime);
template <class T>
using Element = std::decay_t<decltype(*std::begin(std::declval<const T &>()))>;

// Tolerances for symmetry and rank follow the type that the numbers came from; 0 stands for double.
template <class Number>
constexpr double epsilon_of = std::is_same_v<Number, float> ? double(std::numeric_limits<float>::epsilon()) : 0.0;

inline std::string shape(Index rows, Index cols) { return std::to_string(rows) + "x" + std::to_string(cols); }

// Returns a*b zeros.
inline std::vector<double> zeros(Index a, Index b = 1) {
    constexpr double most = 1e15, checked_from = 1 << 23;
    if (a < 0 || b < 0) refuse("size", "is " + shape(a, b) + "; give no negative size");
    const double count = double(a) * double(b);
    if (count > most || (count >= checked_from && !spdreg_fits_in_memory(8 * a * b)))
        throw OutOfMemoryError(SPDREG_ERROR_MEMORY, "an array of " + shape(a, b) + " numbers is more than the memory "
                                                    "at hand; work on a part of the input at a time");
    return std::vector<double>(static_cast<std::size_t>(a * b));
}

template <class Container>
Index length(const Container &container) {
    return static_cast<Index>(std::distance(std::begin(container), std::end(container)));
}

}  // namespace detail

// A matrix argument. It points to the caller's doubles, which must outlive it; other types
// and unevaluated expressions are copied.
class View {
public:
    View() = default;

    // An Eigen matrix, block, map or expression, or any type with rows(), cols() and (i, j).
    template <class M, class = detail::RealEntry<M>>
    View(const M &matrix) : rows_(static_cast<Index>(matrix.rows())), cols_(static_cast<Index>(matrix.cols())) {
        if constexpr (detail::supports<detail::StridedDoubles, M>) {
            data_ = matrix.data();
            row_stride_ = matrix.rowStride();
            col_stride_ = matrix.colStride();
        } else if constexpr (detail::supports<detail::Lazy, M>) {
            copy_from(matrix.eval());
        } else {
            copy_from(matrix);
        }
        epsilon_ = detail::epsilon_of<detail::Entry<M>>;
    }

    // A square matrix of order d, by columns. The leading dimension ld defaults to d.
    View(const double *data, Index d, Index ld = 0) : View(by_columns(data, d, d, ld)) {}

    // A square matrix by columns, whose order follows from the size.
    View(const std::vector<double> &entries) : View(entries.data(), order_of(detail::length(entries))) {}

    // A matrix of any shape, whose columns or rows lie ld apart.
    static View by_columns(const double *data, Index rows, Index cols, Index ld = 0) {
        if (rows < 0 || cols < 0) detail::refuse("shape", "is " + detail::shape(rows, cols) + "; give no negative size");
        if (ld != 0 && ld < rows) detail::refuse("ld", "is " + std::to_string(ld) + "; give at least " + std::to_string(rows));
        if (data == nullptr && rows > 0 && cols > 0) detail::refuse("data", "is a null pointer; give the first entry's address");
        View view;
        view.data_ = data;
        view.rows_ = rows;
        view.cols_ = cols;
        view.col_stride_ = ld == 0 ? rows : ld;
        return view;
    }
    static View by_rows(const double *data, Index rows, Index cols, Index ld = 0) {
        return by_columns(data, cols, rows, ld).transposed();
    }

    Index rows() const { return rows_; }
    Index cols() const { return cols_; }
    double operator()(Index i, Index j) const { return data_[i * row_stride_ + j * col_stride_]; }

    View transposed() const {
        View view = *this;
        std::swap(view.rows_, view.cols_);
        std::swap(view.row_stride_, view.col_stride_);
        return view;
    }

    // A view of a private copy, by columns.
    View copy() const {
        View view = *this;
        view.copy_from(*this);
        return view;
    }

    // The same matrix as spdreg.h takes it, at data() with the leading dimension ld().
    View column_major() const { return row_stride_ == 1 && col_stride_ >= rows_ ? *this : copy(); }
    const double *data() const { return data_; }
    Index ld() const { return col_stride_; }
    double epsilon() const { return epsilon_; }

private:
    friend class Stack;

    static Index order_of(Index size) {
        const Index d = std::llround(std::sqrt(double(size)));
        if (d * d != size)
            detail::refuse("a std::vector", "has " + std::to_string(size) + " entries, which make no square matrix; "
                                            "give its shape with View::by_rows or View::by_columns");
        return d;
    }

    template <class M>
    void copy_from(const M &matrix) {
        auto entries = std::make_shared<std::vector<double>>(detail::zeros(rows_, cols_));
        double *next = entries->data();
        for (Index j = 0; j < cols_; j++)
            for (Index i = 0; i < rows_; i++) *next++ = static_cast<double>(matrix(i, j));
        data_ = entries->data();
        row_stride_ = 1;
        col_stride_ = rows_;
        owner_ = std::move(entries);
    }

    const double *data_ = nullptr;
    Index rows_ = 0, cols_ = 0, row_stride_ = 1, col_stride_ = 0;
    double epsilon_ = 0;
    std::shared_ptr<const void> owner_;
};

// A result, by columns. It converts to Eigen's matrices, and to any type with resize(rows, cols).
class Matrix {
public:
    Matrix() = default;
    Matrix(Index rows, Index cols) : rows_(rows), cols_(cols), entries_(detail::zeros(rows, cols)) {}

    explicit Matrix(const View &view) : Matrix(view.rows(), view.cols()) { fill(*this, view); }

    // From its rows: Matrix a{{2, 1}, {1, 2}}.
    Matrix(std::initializer_list<std::initializer_list<double>> rows)
        : Matrix(detail::length(rows), rows.size() == 0 ? 0 : detail::length(*rows.begin())) {
        Index i = 0;
        for (const auto &row : rows) {
            if (detail::length(row) != cols_) detail::refuse("rows", "differs in length from the first; give equal rows", i);
            for (Index j = 0; j < cols_; j++) (*this)(i, j) = row.begin()[j];
            i++;
        }
    }

    static Matrix identity(Index d) {
        Matrix matrix(d, d);
        for (Index i = 0; i < d; i++) matrix(i, i) = 1;
        return matrix;
    }

    Index rows() const { return rows_; }
    Index cols() const { return cols_; }
    Index rowStride() const { return 1; }  // Eigen's names, by which View knows a layout
    Index colStride() const { return rows_; }
    double *data() { return entries_.data(); }
    const double *data() const { return entries_.data(); }
    double &operator()(Index i, Index j) { return data()[i + j * rows_]; }
    double operator()(Index i, Index j) const { return data()[i + j * rows_]; }
    const std::vector<double> &entries() const { return entries_; }

    template <class M, class = detail::Resizable<M>, class = std::enable_if_t<std::is_default_constructible_v<M>>>
    operator M() const {
        if constexpr (detail::supports<detail::Sized, M>) {
            const Index rows = M::RowsAtCompileTime, cols = M::ColsAtCompileTime;  // negative unless fixed
            if ((rows >= 0 && rows != rows_) || (cols >= 0 && cols != cols_))
                detail::refuse("the result", "is " + detail::shape(rows_, cols_) + "; give it a matrix of that shape");
        }
        M matrix;
        matrix.resize(rows_, cols_);
        fill(matrix, *this);
        return matrix;
    }

private:
    template <class To, class From>
    static void fill(To &to, const From &from) {
        for (Index j = 0; j < from.cols(); j++)
            for (Index i = 0; i < from.rows(); i++) to(i, j) = static_cast<detail::Entry<To>>(from(i, j));
    }

    Index rows_ = 0, cols_ = 0;
    std::vector<double> entries_;
};

// Results that are a stack of d x d matrices, back to back.
class Matrices {
public:
    Matrices() = default;
    Matrices(Index count, Index d) : count_(count), d_(d), entries_(detail::zeros(count, d * d)) {}

    Index size() const { return count_; }
    Index order() const { return d_; }
    double *data() { return entries_.data(); }
    const double *data() const { return entries_.data(); }

    // A copy of matrix i.
    Matrix operator[](Index i) const {
        if (i < 0 || i >= count_) throw std::out_of_range("no matrix " + std::to_string(i) + " among " + std::to_string(count_));
        return Matrix(View(data() + i * d_ * d_, d_));
    }

    template <class M, class Allocator, class = std::enable_if_t<std::is_convertible_v<Matrix, M>>>
    operator std::vector<M, Allocator>() const {
        std::vector<M, Allocator> matrices;
        for (Index i = 0; i < count_; i++) {
            M matrix = (*this)[i];
            matrices.push_back(std::move(matrix));
        }
        return matrices;
    }

private:
    Index count_ = 0, d_ = 0;
    std::vector<double> entries_;
};

// An argument that is a stack of symmetric matrices of one order.
class Stack {
public:
    // count matrices of order d, back to back. They are not copied.
    Stack(const double *data, Index count, Index d, Index ld = 0)
        : count_(count), all_(View::by_columns(data, d, count * d, ld)) {}

    Stack(const std::vector<double> &entries, Index d) : Stack(entries.data(), count_in(entries, d), d) {}
    Stack(const Matrices &matrices) : Stack(matrices.data(), matrices.size(), matrices.order()) {}

    // A container of whatever makes a View, such as std::vector<Eigen::MatrixXd>. It is copied.
    template <class Container, class = std::enable_if_t<std::is_convertible_v<detail::Element<Container>, View>>>
    Stack(const Container &matrices) : count_(detail::length(matrices)) {
        if (count_ == 0) detail::refuse("mats", "is empty; give at least one matrix");
        const Index d = View(*std::begin(matrices)).rows();
        auto entries = std::make_shared<std::vector<double>>(detail::zeros(count_, d * d));
        all_ = View::by_columns(entries->data(), d, count_ * d);
        all_.owner_ = entries;
        double *next = entries->data();
        Index index = 0;
        for (const auto &element : matrices) {
            const View matrix(element);
            if (matrix.rows() != d || matrix.cols() != d)
                detail::refuse("mats", "is " + detail::shape(matrix.rows(), matrix.cols()) +
                                           "; give square matrices of one order", index);
            for (Index j = 0; j < d; j++)
                for (Index i = 0; i < d; i++) *next++ = matrix(i, j);
            all_.epsilon_ = (std::max)(all_.epsilon_, matrix.epsilon());
            index++;
        }
    }

    // A stack of one. Errors call the matrix by the name.
    static Stack of(const View &matrix, const char *name) {
        if (matrix.rows() != matrix.cols())
            detail::refuse(name, "is " + detail::shape(matrix.rows(), matrix.cols()) + "; give a square matrix");
        Stack stack(nullptr, 0, 0);
        stack.count_ = 1;
        stack.all_ = matrix.column_major();
        return stack;
    }

    Index size() const { return count_; }
    Index order() const { return all_.rows(); }
    const double *data() const { return all_.data(); }
    Index ld() const { return all_.ld(); }
    double epsilon() const { return all_.epsilon(); }

    // The matrices side by side.
    const View &side_by_side() const { return all_; }

private:
    static Index count_in(const std::vector<double> &entries, Index d) {
        if (d < 1 || detail::length(entries) % (d * d) != 0)
            detail::refuse("mats", "has " + std::to_string(entries.size()) + " entries; give whole " +
                                       detail::shape(d, d) + " matrices");
        return detail::length(entries) / (d * d);
    }

    Index count_;
    View all_;
};

// An argument that is a list of numbers: a std::vector, an Eigen vector or {1, 2, 3}. It is copied.
class Numbers {
public:
    Numbers() = default;
    Numbers(std::initializer_list<double> numbers) : values_(numbers) {}
    Numbers(const double *numbers, std::size_t count) : values_(numbers, numbers + count) {}

    template <class V, class = decltype(double(std::declval<const V &>()[0]), std::declval<const V &>().size())>
    Numbers(const V &numbers) {
        for (decltype(numbers.size()) i = 0; i < numbers.size(); i++) values_.push_back(static_cast<double>(numbers[i]));
    }

    Index size() const { return detail::length(values_); }
    const double *data() const { return values_.empty() ? nullptr : values_.data(); }
    const std::vector<double> &values() const { return values_; }

private:
    std::vector<double> values_;
};

}  // namespace spdreg

#endif
