// A SoapySDR module whose radios are joined by a cable in memory. It touches no hardware and no network.
//
// Time follows the samples. A sender waits for a listener that lags, and a listener waits for a sender that
// lags, so a loaded machine loses nothing. Faults happen only where VIRTUAL_RADIO puts them: see Cable.
// With no listener, what is sent stays in the cable for a later one in the same process.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <condition_variable>
#include <cstdlib>
#include <fstream>
#include <mutex>
#include <random>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Lock = std::unique_lock<std::mutex>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using std::string;

constexpr double NEVER = 1e18;
constexpr size_t MTU = 1 << 14, LEAD = 1 << 18, TAPS = 16, PHASES = 1024;
constexpr auto WAIT = std::chrono::milliseconds(20);

struct Model {
    RangeList rates;
    std::vector<string> gains;
    bool sends = true;
    double master_clock_hz = 0;   // the rate is rounded to a whole division of it
    double clock_speed = 0;       // of the time stamps; 0 is a radio without a clock
    bool reports_breaks = true;   // overflows and underflows
    size_t buffer = 1, held = 0;  // it sends only full buffers, and drops the last `held` when it stops
    float levels = 2048;          // of its converters, on each side of zero
};

Model model_of(const string &driver) {
    Model model{{Range(200e3, 20e6)}, {"PGA"}};
    if (driver == "hackrf") {
        model.rates.clear();
        for (int rate = 1; rate <= 20; rate++) model.rates.emplace_back(rate * 1e6, rate * 1e6);
        model.gains = {"VGA", "AMP"};
        model.buffer = 131072, model.held = 15, model.levels = 128;
    } else if (driver == "rtlsdr") {
        model.rates = {Range(225001, 300e3), Range(900001, 3.2e6)};
        model.gains = {"TUNER"};
        model.sends = false, model.clock_speed = 2, model.levels = 128;
    } else if (driver == "n320") {
        model.master_clock_hz = 245.76e6, model.clock_speed = 1;
    } else if (driver == "lime") {
        model.reports_breaks = false;
    }
    return model;
}

// Its settings are the KEY=VALUE pairs in VIRTUAL_RADIO. A new text lays a new cable.
// Times are in seconds from the first sample that was sent.
struct Cable {
    string text;
    Kwargs settings;
    std::vector<Sample> samples;
    size_t first = 0;     // the index of samples[0] among all that were sent
    double position = 0;  // the listener's, in the same count
    double rate = 1, frequency_hz = 0;
    bool is_sending = false, is_listening = false, has_overflowed = false, has_underflowed = false;
    bool owes_report = false;

    double setting(const string &key, double otherwise) const {
        return settings.count(key) ? std::stod(settings.at(key)) : otherwise;
    }
    size_t end() const { return first + samples.size(); }
    void log(const string &event, double value = 0) const {
        if (settings.count("log"))
            std::ofstream(settings.at("log"), std::ios::app) << event << '\t' << std::to_string(value) << '\n';
    }
};

std::mutex mutex;
std::condition_variable changed;
Cable cable;

void lay_cable() {
    const char *text = std::getenv("VIRTUAL_RADIO");
    if (!text) throw std::runtime_error("VIRTUAL_RADIO is not set");
    if (cable.text == text) return;
    cable = Cable{text, SoapySDR::KwargsFromString(text), std::vector<Sample>(TAPS)};
}

const std::vector<Sample> &unit_noise() {
    static const auto table = [] {
        std::mt19937 generator(1);
        std::normal_distribution<float> normal(0, std::sqrt(0.5f));
        std::vector<Sample> values(1 << 19);
        for (auto &value : values) value = {normal(generator), normal(generator)};
        return values;
    }();
    return table;
}

// A sinc in a Hann window, for each fraction of a sample.
const float *taps_for(double fraction) {
    static const auto table = [] {
        std::vector<float> taps;
        for (size_t phase = 0; phase <= PHASES; phase++)
            for (size_t tap = 0; tap < TAPS; tap++) {
                const double x = M_PI * (tap + 1.0 - TAPS / 2.0 - double(phase) / PHASES);
                taps.push_back((x == 0 ? 1 : std::sin(x) / x) * (1 + std::cos(2 * x / TAPS)) / 2);
            }
        return taps;
    }();
    return &table[size_t(fraction * PHASES + 0.5) * TAPS];
}

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const string &driver) : driver(driver), model(model_of(driver)) {}

    string getDriverKey() const override { return driver; }
    string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX || model.sends; }
    std::vector<string> listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int direction, size_t, const string &name) override { log(direction, "antenna " + name); }
    bool hasFrequencyCorrection(int, size_t) const override { return true; }
    bool hasHardwareTime(const string &) const override { return model.clock_speed > 0; }
    double getMasterClockRate() const override { return model.master_clock_hz; }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int direction, size_t, bool is_on) override { log(direction, "automatic gain", is_on); }
    std::vector<string> listGains(int, size_t) const override { return model.gains; }
    Range getGainRange(int, size_t, const string &name) const override { return {0, name == "AMP" ? 14. : 50.}; }
    void setGain(int direction, size_t, const string &name, double gain_db) override {
        log(direction, "gain " + name, gain_db);
    }

    RangeList getSampleRateRange(int, size_t) const override { return model.rates; }
    double getSampleRate(int direction, size_t) const override { return rates[direction]; }
    void setSampleRate(int direction, size_t, double rate) override {
        const double clock_hz = model.master_clock_hz;
        rates[direction] = clock_hz ? clock_hz / std::round(clock_hz / rate) : rate;
    }

    std::vector<string> listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int, size_t, const string &name) const override {
        return {name == "RF" ? Range(24e6, 6e9) : Range(0, 0)};
    }
    double getFrequency(int direction, size_t, const string &name) const override {
        return name == "RF" ? frequencies_hz[direction] : 0;
    }
    void setFrequency(int direction, size_t, const string &name, double hz, const Kwargs &) override {
        if (name == "RF") frequencies_hz[direction] = hz;
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        SoapySDR::ArgInfo length;  // Companion's newer RTL-SDR block sets it
        length.key = "bufflen";
        return {length};
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }
    SoapySDR::Stream *setupStream(int direction, const string &format, const std::vector<size_t> &,
                                  const Kwargs &) override {
        Lock lock(mutex);
        if (format != SOAPY_SDR_CF32 || cable.setting("busy", 0)) throw std::runtime_error("no such stream");
        return reinterpret_cast<SoapySDR::Stream *>(&rates[direction]);
    }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        Lock lock(mutex);
        if (!sends(stream)) {
            cable.is_listening = true;
        } else {
            cable.is_sending = true, cable.rate = rates[SOAPY_SDR_TX];
            cable.frequency_hz = frequencies_hz[SOAPY_SDR_TX];
            cable.log("tx start");
        }
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        Lock lock(mutex);
        if (sends(stream)) cable.log("tx peak", peak), cable.log("tx stop"), queued.clear();
        (sends(stream) ? cable.is_sending : cable.is_listening) = false;
        changed.notify_all();
        return 0;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags, long long,
                    long) override {
        Lock lock(mutex);
        const double left = std::round(cable.rate * cable.setting("tx_stalls_at", NEVER)) - n_written;
        const auto has_room = [&] {
            const double waiting = cable.end() - cable.position;
            return left > 0 && !cable.owes_report && waiting < (cable.is_listening ? LEAD : 20 * cable.rate);
        };
        if (!changed.wait_for(lock, WAIT, has_room)) {
            if (left <= 0) cable.log("tx stalled");
            return model.master_clock_hz ? SOAPY_SDR_TIMEOUT : 0;  // gr-soapy logs each timeout
        }
        const bool is_cut = count > std::min<double>(MTU, left);
        if (is_cut) count = std::min<double>(MTU, left);
        n_written += count;
        // UHD starts and ends a stream with no samples, of which its bridge to Soapy makes one.
        if (const auto *samples = static_cast<const Sample *>(buffers[0]))
            for (size_t i = 0; i < count; i++) {
                peak = std::max({peak, std::abs(samples[i].real()), std::abs(samples[i].imag())});
                queued.push_back(converted(samples[i]));
            }
        const size_t held = model.buffer * size_t(cable.setting("held_buffers", model.held));
        if (queued.size() > held) emit((queued.size() - held) / model.buffer * model.buffer);
        if ((flags & SOAPY_SDR_END_BURST) && !is_cut) pause(cable.setting("burst_pause", 0));
        if (!cable.has_underflowed && cable.end() >= cable.rate * cable.setting("underflow_at", NEVER)) {
            pause(cable.setting("underflow_for", 0.05));
            cable.has_underflowed = true, cable.owes_report = model.master_clock_hz > 0;
        }
        changed.notify_all();
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &, long long &, long) override {
        Lock lock(mutex);
        if (is_reporting) {  // the caller has passed the report on, so time may go on
            is_reporting = cable.owes_report = false;
            changed.notify_all();
        }
        is_reporting = changed.wait_for(lock, WAIT, [] { return cable.owes_report; });
        return is_reporting ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &time_ns,
                   long) override {
        Lock lock(mutex);
        const double rate = rates[SOAPY_SDR_RX], fast = 1 + 1e-6 * cable.setting("ppm", 0);
        const auto left = [] { return cable.end() - cable.position - TAPS; };
        if (!cable.is_listening || cable.position >= cable.rate * cable.setting("rx_stalls_at", NEVER)) {
            cable.is_listening = false;
            lock.unlock(), std::this_thread::sleep_for(WAIT);
            return SOAPY_SDR_TIMEOUT;
        }
        if (!changed.wait_for(lock, WAIT, [&] { return left() > 0; }) && cable.is_sending)
            return SOAPY_SDR_TIMEOUT;
        const double step = cable.rate / rate / fast;
        const double overflow = cable.has_overflowed ? NEVER : cable.rate * cable.setting("overflow_at", NEVER);
        if (cable.position >= overflow) {
            const double lost = std::round(cable.setting("overflow_for", 0.2) * rate);
            cable.position += lost * step, n_read += lost, cable.has_overflowed = true;
            changed.notify_all();
            return model.reports_breaks ? SOAPY_SDR_OVERFLOW : 0;
        }
        auto *samples = static_cast<Sample *>(buffers[0]);
        count = std::min(count, MTU);
        if (left() > 0) {
            count = std::min<double>(count, std::ceil(std::min(left(), overflow - cable.position) / step));
            take(samples, count, step, (cable.frequency_hz - frequencies_hz[SOAPY_SDR_RX] * fast) / rate);
        } else {  // an idle cable, at less than the real pace
            count = std::min<double>(count, rate * std::chrono::duration<double>(WAIT).count());
            std::fill_n(samples, count, Sample());
        }
        const Sample *noise = &unit_noise()[generator() % (unit_noise().size() - MTU)];
        const float gain = cable.setting("gain", 0.7), level = cable.setting("noise", 0.003), spike = 0.05;
        for (size_t i = 0; i < count; i++) samples[i] = converted(gain * samples[i] + level * noise[i] + spike);
        flags = model.clock_speed ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = std::llround(1e9 * model.clock_speed * n_read / rate);
        n_read += count;
        changed.notify_all();
        return count;
    }

private:
    bool sends(SoapySDR::Stream *stream) const { return static_cast<void *>(stream) == &rates[SOAPY_SDR_TX]; }

    void log(int direction, const string &event, double value = 0) const {
        Lock lock(mutex);
        cable.log((direction == SOAPY_SDR_TX ? "tx " : "rx ") + event, value);
    }

    Sample converted(Sample sample) const {
        const auto part = [&](float value) {
            const float clipped = std::min(std::max(value, -1.f), 1.f);
            return (int((clipped + 1) * model.levels + 0.5f) - model.levels) / model.levels;
        };
        return {part(sample.real()), part(sample.imag())};
    }

    void emit(size_t count) {
        cable.samples.insert(cable.samples.end(), queued.begin(), queued.begin() + count);
        queued.erase(queued.begin(), queued.begin() + count);
    }

    void pause(double seconds) { cable.samples.resize(cable.samples.size() + size_t(seconds * cable.rate)); }

    // Takes samples from the cable, at the listener's rate and shifted by `turns` a sample.
    void take(Sample *samples, size_t count, double step, double turns) {
        const auto turn = std::polar(1.0, 2 * M_PI * turns);
        for (size_t i = 0; i < count; i++, cable.position += step, phasor *= turn) {
            const size_t whole = cable.position;
            const Sample *near = &cable.samples[whole - cable.first];
            Sample sum = near[TAPS / 2 - 1];
            if (cable.position != whole) {
                const float *taps = taps_for(cable.position - whole);
                sum = 0;
                for (size_t tap = 0; tap < TAPS; tap++) sum += taps[tap] * near[tap];
            }
            samples[i] = sum * Sample(phasor);
        }
        const size_t used = std::min<size_t>(cable.position, cable.end()) - cable.first;
        if (used > cable.samples.size() / 2) {
            cable.samples.erase(cable.samples.begin(), cable.samples.begin() + used);
            cable.first += used;
        }
    }

    const string driver;
    const Model model;
    double rates[2] = {1e6, 1e6}, frequencies_hz[2] = {1e8, 1e8}, n_read = 0, n_written = 0;
    std::vector<Sample> queued;
    std::complex<double> phasor = 1;
    std::mt19937 generator{1};
    float peak = 0;
    bool is_reporting = false;
};

// Radios are cached by what this gives, so each cable has its own.
SoapySDR::KwargsList find(const Kwargs &) {
    const char *text = std::getenv("VIRTUAL_RADIO");
    return {{{"cable", std::to_string(std::hash<string>()(text ? text : ""))}}};
}

SoapySDR::Device *make(const Kwargs &arguments) {
    Lock lock(mutex);
    lay_cable();
    if (arguments.count("serial") && arguments.at("serial") == "absent")
        throw std::runtime_error("no radio has this serial number");
    return new VirtualRadio(arguments.at("driver"));
}

const SoapySDR::Registry hackrf("hackrf", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry rtlsdr("rtlsdr", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry n320("n320", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry lime("lime", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
