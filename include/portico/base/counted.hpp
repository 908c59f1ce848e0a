// Shared ownership within one thread: a plain count in the object, and memory from the pool.
#pragma once

#include <boost/smart_ptr/intrusive_ptr.hpp>
#include <cstdint>
#include <utility>

#include "portico/base/pool.hpp"

namespace portico {

template <typename T>
class Counted : public Pooled {
  public:
    Counted() = default;
    Counted(const Counted& /*other*/) noexcept {}
    Counted& operator=(const Counted&) = delete;

    friend void intrusive_ptr_add_ref(const T* object) noexcept { ++object->Counted::references_; }
    friend void intrusive_ptr_release(const T* object) noexcept {
        if (--object->Counted::references_ == 0) delete object;
    }

  private:
    mutable std::uint32_t references_ = 0;
};

template <typename T>
using Ref = boost::intrusive_ptr<T>;

template <typename T, typename... Args>
Ref<T> make_ref(Args&&... args) {
    return Ref<T>(new T(std::forward<Args>(args)...));
}

}  // namespace portico
