#include "portico/tls/context.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <algorithm>

#include "portico/base/error.hpp"
#include "portico/base/random.hpp"
#include "portico/base/text.hpp"

namespace portico::tls {
namespace {

constexpr std::string_view only_protocol = "\x08http/1.1";

const unsigned char* bytes_of(std::string_view text) {
    return reinterpret_cast<const unsigned char*>(text.data());
}

Error failure_to_use(std::string_view what, const std::string& path) {
    const unsigned long code = ::ERR_get_error();
    const char* const reason = ::ERR_reason_error_string(code);
    ::ERR_clear_error();
    std::string cause = reason != nullptr ? reason : "it is not valid";
    if (ERR_SYSTEM_ERROR(code)) cause = errno_text(ERR_GET_REASON(code));
    if (ERR_GET_LIB(code) == ERR_LIB_PEM || ERR_GET_LIB(code) == ERR_LIB_OSSL_DECODER)
        cause += "; it must be PEM, without a passphrase";
    return Error("cannot use {} {}: {}", what, printable(path), cause);
}

NativeContext make_context(const SSL_METHOD* method) {
    ::ERR_clear_error();
    NativeContext context(::SSL_CTX_new(method), ::SSL_CTX_free);
    if (!context) throw Error("cannot start OpenSSL");
    SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
    ::SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
    // An idle connection then keeps no buffers.
    SSL_CTX_set_mode(context.get(), SSL_MODE_RELEASE_BUFFERS);
    // Sessions are kept by each core, or by the client as a ticket. OpenSSL's own cache has a lock.
    SSL_CTX_set_session_cache_mode(context.get(), SSL_SESS_CACHE_OFF);
    ::SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return -1; });
    return context;
}

int choose_protocol(SSL* /*connection*/, const unsigned char** chosen, unsigned char* size,
                    const unsigned char* offers, unsigned offers_size, void* /*self*/) {
    const std::string_view all(reinterpret_cast<const char*>(offers), offers_size);
    if (all.find(only_protocol) == std::string_view::npos) return SSL_TLSEXT_ERR_NOACK;
    *chosen = bytes_of(only_protocol.substr(1));
    *size = only_protocol.size() - 1;
    return SSL_TLSEXT_ERR_OK;
}

std::vector<std::string> names_of(const X509* certificate) {
    const std::unique_ptr<GENERAL_NAMES, decltype(&::GENERAL_NAMES_free)> all(
        static_cast<GENERAL_NAMES*>(::X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)),
        ::GENERAL_NAMES_free);
    std::vector<std::string> names;
    for (int i = 0; all && i < sk_GENERAL_NAME_num(all.get()); ++i) {
        int type = 0;
        const auto* text = static_cast<const ASN1_STRING*>(
            ::GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(all.get(), i), &type));
        if (type != GEN_DNS) continue;
        names.push_back(in_lower_case({reinterpret_cast<const char*>(::ASN1_STRING_get0_data(text)),
                                       static_cast<std::size_t>(::ASN1_STRING_length(text))}));
    }
    return names;
}

}  // namespace

Trust::Trust(const std::string& ca_file)
    : context_(make_context(::TLS_client_method())), edition_(random_u64()) {
    if ((ca_file.empty() ? ::SSL_CTX_set_default_verify_dir(native())
                         : ::SSL_CTX_load_verify_file(native(), ca_file.c_str())) != 1)
        throw failure_to_use("upstream.ca_file", ca_file);
    ::SSL_CTX_set_verify(native(), SSL_VERIFY_PEER, nullptr);
    ::SSL_CTX_set_alpn_protos(native(), bytes_of(only_protocol), only_protocol.size());
}

Identities::Identities(const std::vector<config::Certificate>& certificates) {
    for (const config::Certificate& certificate : certificates) {
        SSL_CTX* const context = contexts_.emplace_back(make_context(::TLS_server_method())).get();
        const std::string& key = certificate.key.empty() ? certificate.file : certificate.key;
        if (::SSL_CTX_use_certificate_chain_file(context, certificate.file.c_str()) != 1)
            throw failure_to_use("the certificate", certificate.file);
        const std::vector<std::string> names = names_of(::SSL_CTX_get0_certificate(context));
        if (::SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM) != 1 ||
            ::SSL_CTX_check_private_key(context) != 1)
            throw failure_to_use("the key", key);
        for (const std::string& name : names) by_name_.emplace(name, context);
        ::SSL_CTX_set_num_tickets(context, 1);
        ::SSL_CTX_set_alpn_select_cb(context, choose_protocol, nullptr);
        ::SSL_CTX_callback_ctrl(context, SSL_CTRL_SET_TLSEXT_SERVERNAME_CB,
                                reinterpret_cast<void (*)()>(choose_by_name));
        SSL_CTX_set_tlsext_servername_arg(context, this);
    }
}

int Identities::choose_by_name(SSL* connection, int* /*alert*/, void* self) {
    const char* const asked = ::SSL_get_servername(connection, TLSEXT_NAMETYPE_host_name);
    if (asked == nullptr) return SSL_TLSEXT_ERR_NOACK;
    const auto& by_name = static_cast<const Identities*>(self)->by_name_;
    const std::string name = in_lower_case(asked);
    auto found = by_name.find(name);
    if (found == by_name.end())
        found = by_name.find('*' + name.substr(std::min(name.find('.'), name.size())));
    if (found != by_name.end()) ::SSL_set_SSL_CTX(connection, found->second);
    return SSL_TLSEXT_ERR_OK;
}

}  // namespace portico::tls
