// Counters are plain integers owned by one thread. To be read, each part writes them into a Report on its own
// thread; the reports of all threads are then added up. Names are public: see docs/metrics.md.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "portico/metrics/histogram.hpp"

namespace portico::metrics {

struct Label {
    std::string name;
    std::string value;
    friend bool operator==(const Label&, const Label&) = default;
};

class Report {
  public:
    // `name` is "group.item" or "item". Giving a name and label again adds to its value.
    void counter(std::string_view name, std::string_view help, std::uint64_t value, Label label = {});
    void gauge(std::string_view name, std::string_view help, std::uint64_t value, Label label = {});
    void histogram(std::string_view name, std::string_view help, const Histogram& times, Label label);
    void add(const Report& other);

    // Throws Error if there is no such sample.
    std::uint64_t value(std::string_view name, std::string_view label_value = {}) const;

    // {"group": {"item": 1}}, or {"group": {"item": {"label value": 1}}}.
    std::string to_json() const;
    // portico_group_item for a gauge, portico_group_item_total for a counter. Microseconds become seconds.
    std::string to_prometheus() const;

  private:
    enum class Type : std::uint8_t { counter, gauge, histogram };
    struct Sample {
        std::string name;
        std::string help;
        Label label;
        Type type;
        std::uint64_t value;
        Histogram times;
    };
    void add(const Sample& sample);
    static std::string prometheus_lines(const std::string& name, const Sample& sample);

    std::vector<Sample> samples_;
};

}  // namespace portico::metrics
