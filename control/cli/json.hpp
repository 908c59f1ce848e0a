// JSON, as the commands get and print it.
#pragma once

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "control/cli/admin_client.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::cli {

using Json = nlohmann::ordered_json;

inline void print_json(const Json& value) {
    fmt::print("{}\n", value.dump(2, ' ', false, Json::error_handler_t::replace));
}

// For a terminal.
inline std::string text_of(const Json& value) {
    return printable(value.is_string() ? value.get<std::string>() : value.dump());
}

// A GET, or with a request a POST.
inline Json ask(const std::string& socket, std::string_view route, const Json& request = nullptr) {
    std::string body;
    try {
        if (!request.is_null()) body = request.dump();
    } catch (const Json::type_error&) {
        throw Error("an argument is not valid UTF-8");
    }
    Json answer =
        Json::parse(admin_request(socket, request.is_null() ? "GET" : "POST", route, body), nullptr, false);
    if (!answer.is_object()) throw Error("the answer from {} is not a JSON object", printable(socket));
    return answer;
}

}  // namespace portico::cli
