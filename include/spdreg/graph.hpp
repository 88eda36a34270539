// The graph behind a model's expressions, and its passage to spdreg.h. Include spdreg.hpp, not this file.
#ifndef SPDREG_GRAPH_HPP
#define SPDREG_GRAPH_HPP

#include <unordered_map>

#include "options.hpp"

namespace spdreg::detail {

struct Node;
using NodePtr = std::shared_ptr<const Node>;

// An operation on earlier nodes: one row of the table in spdreg.h.
struct Node {
    Node(std::string name, std::vector<NodePtr> inputs, std::vector<std::optional<View>> constants = {},
         std::vector<double> values = {}, std::string other_keys = "")
        : op(std::move(name)), args(std::move(inputs)), arrays(std::move(constants)), numbers(std::move(values)),
          keys(std::move(other_keys)), has_variable(op == "variable") {
        for (auto &array : arrays)
            if (array) array = array->copy();
        for (const auto &arg : args) has_variable = has_variable || (arg && arg->has_variable);
        size = args.empty() ? 1 : args[0]->size;
    }

    std::string op;
    mutable std::vector<NodePtr> args;        // null for one that is left out
    std::vector<std::optional<View>> arrays;  // private copies
    std::vector<double> numbers;
    std::string keys;  // any others, as JSON with a leading comma
    bool has_variable;
    Index size;  // the order of a matrix, the length of a vector, or 1; of a constraint, that of its left side
    std::function<void(spdreg_evaluation &)> function;

    // A sum that grew in a loop is a long chain, which recursion could not release.
    static void release(const Node *node) {
        std::vector<NodePtr> pending = std::move(node->args);
        delete node;
        while (!pending.empty()) {
            const NodePtr last = std::move(pending.back());
            pending.pop_back();
            if (last.use_count() == 1) {
                std::move(last->args.begin(), last->args.end(), std::back_inserter(pending));
                last->args.clear();
            }
        }
    }
};

inline NodePtr share(Node node) { return NodePtr(new Node(std::move(node)), Node::release); }

inline NodePtr share(Node node, Index size) {
    node.size = size;
    return share(std::move(node));
}

// The values of variables or parameters.
template <class Value>
using Assignment = std::unordered_map<const Node *, Value>;

// A graph as the lists that the library reads.
class Graph {
public:
    explicit Graph(const NodePtr &root, Assignment<double> parameters = {}) : parameters_(std::move(parameters)) {
        std::vector<std::pair<const Node *, bool>> pending{{root.get(), false}};  // with: are its args written?
        while (!pending.empty()) {
            const auto [node, ready] = pending.back();
            pending.pop_back();
            if (places_.count(node) != 0) continue;
            if (ready) {
                write(*node);
                continue;
            }
            pending.emplace_back(node, true);
            for (auto arg = node->args.rbegin(); arg != node->args.rend(); ++arg)
                if (*arg) pending.emplace_back(arg->get(), false);
        }
        text_ = "{\"version\":1,\"nodes\":[" + text_ + "]}";
    }

    Graph(const Graph &) = delete;  // its arrays point into it

    // Calls function(model, arrays, n_arrays, rest...).
    template <class Function, class... Rest>
    Info pass(Call &call, Function function, Rest &&...rest) const {
        call.model = this;
        return call(function, text_.c_str(), arrays_.data(), length(arrays_), rest...);
    }

    // The callback behind the user's functions.
    static void evaluate(spdreg_evaluation *evaluation) {
        Call::serve(evaluation->request, [evaluation](Call &call) {
            static_cast<const Graph *>(call.model)->functions_.at(static_cast<std::size_t>(evaluation->id))->function(*evaluation);
            return SPDREG_CONTINUE;
        });
    }

    std::string describe() const {
        char text[1024];
        const Options none;
        Call call(none, 0);
        pass(call, spdreg_model_describe, text, Index(sizeof text));
        return text;
    }

    // The sum of the variables' orders.
    Index order() const {
        Index d = 0;
        for (const Node *variable : variables_) d += variable->size;
        return d;
    }

    // The block-diagonal matrix of the variables' values. Errors call it by the name.
    Matrix join(const Assignment<View> &values, const char *name) const {
        Matrix whole(order(), order());
        Index corner = 0;
        for (const Node *variable : variables_) {
            if (values.count(variable) == 0) refuse(name, "lacks one of the variables; give a matrix for each");
            const View block = of_order(values.at(variable), variable->size, name).side_by_side();
            for (Index j = 0; j < variable->size; j++)
                for (Index i = 0; i < variable->size; i++) whole(corner + i, corner + j) = block(i, j);
            corner += variable->size;
        }
        return whole;
    }

    // Undoes join.
    Assignment<Matrix> split(const Matrix &whole) const {
        Assignment<Matrix> values;
        Index corner = 0;
        for (const Node *variable : variables_) {
            values.emplace(variable, Matrix(View(whole.data() + corner * (whole.rows() + 1), variable->size, whole.rows())));
            corner += variable->size;
        }
        return values;
    }

private:
    void write(const Node &node) {
        const auto place_of = [this](const NodePtr &arg) { return arg ? std::to_string(places_.at(arg.get())) : "-1"; };
        const auto add_array = [this](const std::optional<View> &array) {
            if (!array) return std::string("-1");
            arrays_.push_back({array->data(), array->rows(), array->cols(), array->ld(), array->epsilon()});
            return std::to_string(arrays_.size() - 1);
        };
        std::vector<double> numbers = node.numbers;
        if (node.function) {
            numbers = {double(functions_.size())};
            functions_.push_back(&node);
        }
        if (node.op == "variable") variables_.push_back(&node);
        std::vector<std::optional<View>> arrays = node.arrays;
        if (parameters_.count(&node) != 0) arrays = {View(&parameters_.at(&node), 1)};
        text_ += (places_.empty() ? "{\"op\":" : ",{\"op\":") + json(node.op) + ",\"args\":" + json_list(node.args, place_of) +
                 ",\"arrays\":" + json_list(arrays, add_array) + ",\"numbers\":" + json(numbers, node.op.c_str()) +
                 node.keys + "}";
        places_.emplace(&node, places_.size());
    }

    const Assignment<double> parameters_;
    Assignment<std::size_t> places_;
    std::string text_;
    std::vector<spdreg_array> arrays_;
    std::vector<const Node *> variables_, functions_;
};

// Has the library check a node at once, so that a mistake is reported where it was made.
inline NodePtr checked(NodePtr node) {
    Graph(node).describe();
    return node;
}

}  // namespace spdreg::detail

#endif
