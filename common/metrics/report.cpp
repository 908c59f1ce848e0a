#include "portico/metrics/report.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "portico/base/error.hpp"

namespace portico::metrics {
namespace {

constexpr std::string_view microseconds = "_microseconds";

// Each bound in seconds, with the count of times up to it.
std::vector<std::pair<std::string, std::uint64_t>> cumulative(const Histogram& times) {
    std::vector<std::pair<std::string, std::uint64_t>> buckets;
    std::uint64_t count = 0;
    for (const Duration bound : Histogram::bounds) {
        count += times.counts[buckets.size()];
        buckets.emplace_back(fmt::format("{:g}", std::chrono::duration<double>(bound).count()), count);
    }
    buckets.emplace_back("+Inf", count + times.counts.back());
    return buckets;
}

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
    add({std::string(name), std::string(help), std::move(label), Type::counter, value});
}

void Report::gauge(std::string_view name, std::string_view help, std::uint64_t value, Label label) {
    add({std::string(name), std::string(help), std::move(label), Type::gauge, value});
}

void Report::histogram(std::string_view name, std::string_view help, const Histogram& times, Label label) {
    add({std::string(name), std::string(help), std::move(label), Type::histogram,
         cumulative(times).back().second, times});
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
            known->times.sum += sample.times.sum;
            for (std::size_t i = 0; i < sample.times.counts.size(); ++i)
                known->times.counts[i] += sample.times.counts[i];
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
        if (sample.type != Type::histogram) continue;
        *place = {{"count", sample.value}, {"sum", sample.times.sum.count()}};
        for (const auto& [bound, count] : cumulative(sample.times)) (*place)["buckets"][bound] = count;
    }
    return root.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + '\n';
}

std::string Report::prometheus_lines(const std::string& name, const Sample& sample) {
    const std::string label = sample.label.name.empty() ? ""
                                                        : fmt::format(R"({}="{}")", sample.label.name,
                                                                      escape_label(sample.label.value));
    const std::string labels = label.empty() ? label : '{' + label + '}';
    if (sample.name.ends_with(microseconds))
        return fmt::format("{}{} {:.6f}\n", name, labels, static_cast<double>(sample.value) / 1e6);
    if (sample.type != Type::histogram) return fmt::format("{}{} {}\n", name, labels, sample.value);

    std::string text;
    for (const auto& [bound, count] : cumulative(sample.times))
        text += fmt::format("{}_bucket{{{},le=\"{}\"}} {}\n", name, label, bound, count);
    return text + fmt::format("{0}_sum{1} {2}\n{0}_count{1} {3}\n", name, labels, sample.times.sum.count(),
                              sample.value);
}

std::string Report::to_prometheus() const {
    constexpr std::array type_names{"counter", "gauge", "histogram"};
    std::string text;
    std::string_view previous;
    for (const Sample& sample : samples_) {
        std::string name = "portico_" + sample.name;
        std::replace(name.begin(), name.end(), '.', '_');
        if (name.ends_with(microseconds))
            name.replace(name.size() - microseconds.size(), name.size(), "_seconds");
        if (sample.type == Type::counter) name += "_total";
        if (sample.name != previous) {
            text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, sample.help,
                                type_names[static_cast<std::size_t>(sample.type)]);
        }
        previous = sample.name;
        text += prometheus_lines(name, sample);
    }
    return text;
}

}  // namespace portico::metrics
