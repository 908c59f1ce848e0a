// The reader of TLS hellos, whose name goes into a request's head.
#include "portico/tls/hello.hpp"

#include <openssl/ssl.h>

#include <memory>

#include "target.hpp"

namespace portico::fuzz {
namespace {

void read_any_hello(std::string_view input) {
    const tls::Hello hello = tls::read_hello(input);
    require(hello.name.find_first_not_of(
                "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._") == std::string::npos,
            "a name is plain text");
    require(hello.status != tls::Hello::Status::named || !hello.name.empty(), "a name is not empty");
    const std::vector<char> part(input.begin(),
                                 input.begin() + static_cast<std::ptrdiff_t>(input.size() * 3 / 4));
    const tls::Hello early = tls::read_hello({part.data(), part.size()});
    require(early.status == tls::Hello::Status::incomplete ||
                (early.status == hello.status && early.name == hello.name),
            "further bytes do not change an answer");
}

// As OpenSSL writes them.
std::vector<std::string> hello_examples() {
    std::vector<std::string> examples;
    const std::unique_ptr<SSL_CTX, decltype(&::SSL_CTX_free)> context(::SSL_CTX_new(::TLS_client_method()),
                                                                      ::SSL_CTX_free);
    for (const bool is_named : {true, false}) {
        const std::unique_ptr<SSL, decltype(&::SSL_free)> client(::SSL_new(context.get()), ::SSL_free);
        ::SSL_set_bio(client.get(), ::BIO_new(::BIO_s_mem()), ::BIO_new(::BIO_s_mem()));
        if (is_named) SSL_set_tlsext_host_name(client.get(), "name.example");
        ::SSL_connect(client.get());
        std::string& bytes = examples.emplace_back(4096, '\0');
        bytes.resize(static_cast<std::size_t>(::BIO_read(::SSL_get_wbio(client.get()), bytes.data(), 4096)));
    }
    return examples;
}

}  // namespace

const Target hello_target{"hello", read_any_hello, hello_examples};

}  // namespace portico::fuzz
