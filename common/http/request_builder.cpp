#include "portico/http/request_builder.hpp"

namespace portico::http {

void RequestBuilder::add_field(std::string_view name, std::string_view value) {
    text_.field(name, value);
    sizes_.push_back({name.size(), value.size()});
}

Request RequestBuilder::finish(std::string_view method, std::string_view target, Version version) {
    text_.text(method, target);
    Request request;
    request.raw = text_.take();
    request.version = version;
    request.fields.reserve(sizes_.size());
    std::string_view rest = request.raw.bytes;
    for (const Sizes& sizes : sizes_) {
        request.fields.add(rest.substr(0, sizes.name), rest.substr(sizes.name + 2, sizes.value), true);
        rest.remove_prefix(sizes.name + sizes.value + 4);
    }
    request.fields.apply_connection_options();
    request.method_name = rest.substr(0, method.size());
    request.method = identify_method(method);
    request.target = rest.substr(method.size());
    return request;
}

}  // namespace portico::http
