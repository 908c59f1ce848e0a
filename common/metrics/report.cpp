#include "portico/metrics/report.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "portico/base/error.hpp"

namespace portico::metrics {
namespace {

std::string escape_label(std::string_view text) {
    std::string escaped;
    for (const char c : text) {
        if (c == '\\' || c == '"' || c == '\n') escaped += '\\';
        escaped += c == '\n' ? 'n' : c;
    }
    return escaped;
}

}  // namespace

void Report::counter(std::string_view name, std::string_view help, std::uint64_t value, Label label) {
    add({std::string(name), std::string(help), std::move(label), true, value});
}

void Report::gauge(std::string_view name, std::string_view help, std::uint64_t value, Label label) {
    add({std::string(name), std::string(help), std::move(label), false, value});
}

void Report::add(const Report& other) {
    for (const Sample& sample : other.samples_) add(sample);
}

void Report::add(const Sample& sample) {
    // Prometheus wants the samples of one name together.
    auto place = samples_.end();
    for (auto known = samples_.begin(); known != samples_.end(); ++known) {
        if (known->name != sample.name) continue;
        if (known->label == sample.label) {
            known->value += sample.value;
            return;
        }
        place = known + 1;
    }
    samples_.insert(place, sample);
}

std::uint64_t Report::value(std::string_view name, std::string_view label_value) const {
    for (const Sample& sample : samples_) {
        if (sample.name == name && sample.label.value == label_value) return sample.value;
    }
    throw Error("there is no metric {} {}", name, label_value);
}

std::string Report::to_json() const {
    auto root = nlohmann::ordered_json::object();
    for (const Sample& sample : samples_) {
        const std::size_t dot = sample.name.find('.');
        auto* place = &root[sample.name.substr(0, dot)];
        if (dot != std::string::npos) place = &(*place)[sample.name.substr(dot + 1)];
        if (!sample.label.name.empty()) place = &(*place)[sample.label.value];
        *place = sample.value;
    }
    return root.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + '\n';
}

std::string Report::to_prometheus() const {
    std::string text;
    std::string_view previous;
    for (const Sample& sample : samples_) {
        std::string name = fmt::format("portico_{}{}", sample.name, sample.is_counter ? "_total" : "");
        std::replace(name.begin(), name.end(), '.', '_');
        if (sample.name != previous) {
            text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, sample.help,
                                sample.is_counter ? "counter" : "gauge");
        }
        previous = sample.name;
        if (!sample.label.name.empty()) {
            name += fmt::format("{{{}=\"{}\"}}", sample.label.name, escape_label(sample.label.value));
        }
        text += fmt::format("{} {}\n", name, sample.value);
    }
    return text;
}

}  // namespace portico::metrics
