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
    std::string op;
    mutable std::vector<NodePtr> args;
    std::vector<std::optional<View>> arrays;  // private copies
    std::vector<double> numbers;
    std::string keys;  // any others, as JSON with a leading comma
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

inline NodePtr make_node(std::string op, std::vector<NodePtr> args, std::vector<std::optional<View>> arrays = {},
                         std::vector<double> numbers = {}, std::string keys = "",
                         std::function<void(spdreg_evaluation &)> function = nullptr) {
    for (auto &array : arrays)
        if (array) array = array->copy();
    return NodePtr(new Node{std::move(op), std::move(args), std::move(arrays), std::move(numbers), std::move(keys),
                            std::move(function)},
                   Node::release);
}

// A graph as the lists that the library reads.
class Graph {
public:
    explicit Graph(const NodePtr &root) {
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
            for (auto arg = node->args.rbegin(); arg != node->args.rend(); ++arg) pending.emplace_back(arg->get(), false);
        }
        text_ = "{\"version\":1,\"nodes\":[" + text_ + "]}";
    }

    // Calls function(model, arrays, n_arrays, rest...).
    template <class Function, class... Rest>
    Info pass(Call &call, Function function, Rest... rest) const {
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

    std::vector<const Node *> variables;  // in the order of the node list

private:
    void write(const Node &node) {
        const auto place_of = [this](const NodePtr &arg) { return std::to_string(places_.at(arg.get())); };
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
        if (node.op == "variable") variables.push_back(&node);
        text_ += (places_.empty() ? "{\"op\":" : ",{\"op\":") + json(node.op) + ",\"args\":" + json_list(node.args, place_of) +
                 ",\"arrays\":" + json_list(node.arrays, add_array) + ",\"numbers\":" + json(numbers, node.op.c_str()) +
                 node.keys + "}";
        places_.emplace(&node, places_.size());
    }

    std::unordered_map<const Node *, std::size_t> places_;
    std::string text_;
    std::vector<spdreg_array> arrays_;
    std::vector<const Node *> functions_;
};

// Has the library check a node at once, so that a mistake is reported where it was made.
inline NodePtr checked(NodePtr node) {
    Graph(node).describe();
    return node;
}

}  // namespace spdreg::detail

#endif
