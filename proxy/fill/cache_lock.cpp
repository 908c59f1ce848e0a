#include "proxy/fill/cache_lock.hpp"

namespace portico::proxy {

void CacheLock::release(CachedResponse answer, Failure error) {
    unlink();
    released = true;
    object = std::move(answer);
    // A time-out may be a long poll's, and what a server does with a cookie is that user's affair.
    const bool may_be_personal = error.is(cause::server_timeout) || holder->has(http::FieldId::cookie);
    if (error.is_about_connecting() || (error.blames_server() && !may_be_personal)) failure = error;
    claim = {};
    changed.notify();
}

Ref<CacheLock> CacheLocks::find(RequestContext& request, hints::KeyHash filed_under) {
    for (CacheLock& lock : locks_.bucket(filed_under)) {
        const RequestContext& holder = *lock.holder;
        if (lock.filed_under == filed_under && !holder.watch.spoiled && Key(holder.key) == Key(request.key)) {
            cache_.begin(request.watch, request.key);
            return &lock;
        }
    }
    return nullptr;
}

Ref<CacheLock> CacheLocks::acquire(RequestRef request, hints::KeyHash filed_under) {
    Ref<CacheLock> lock(new CacheLock);
    lock->claim = cache_.claim(request->key.hash);
    lock->holder = std::move(request);
    lock->filed_under = filed_under;
    locks_.add(filed_under, *lock);
    return lock;
}

}  // namespace portico::proxy
