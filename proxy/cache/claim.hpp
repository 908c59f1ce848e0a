#pragma once

#include <utility>

#include "portico/proxy/siblings.hpp"

namespace portico::proxy {

// While a core holds one for a URL, its siblings send it their requests for that URL.
class Claim {
  public:
    Claim() = default;
    // Holds nothing if a sibling was first.
    Claim(Siblings* siblings, hints::KeyHash url)
        : siblings_(siblings != nullptr && siblings->claim(url) ? siblings : nullptr), url_(url) {}
    Claim(Claim&& other) noexcept : siblings_(std::exchange(other.siblings_, nullptr)), url_(other.url_) {}
    Claim& operator=(Claim&& other) noexcept {
        std::swap(siblings_, other.siblings_);
        std::swap(url_, other.url_);
        return *this;
    }
    ~Claim() {
        if (siblings_ != nullptr) siblings_->release(url_);
    }

    bool held() const noexcept { return siblings_ != nullptr; }

  private:
    Siblings* siblings_ = nullptr;
    hints::KeyHash url_;
};

}  // namespace portico::proxy
