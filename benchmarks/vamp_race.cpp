// One query for VAMP's RRT-Connect and simplifier, callable through ctypes. See vamp.py.
#include <algorithm>
#include <chrono>
#include <memory>

#include <vamp/collision/factory.hh>
#include <vamp/planning/rrtc.hh>
#include <vamp/planning/simplify.hh>
#include <vamp/random/halton.hh>
#include <vamp/robots/fetch.hh>
#include <vamp/robots/panda.hh>

namespace {

constexpr std::size_t kLanes = vamp::FloatVectorWidth;
using Scene = vamp::collision::Environment<vamp::FloatVector<kLanes>>;

struct Solid {
    float x, y, z, roll, pitch, yaw, half_x, half_y, half_z, is_capsule;
};

struct Result {
    double first_seconds, first_length, total_seconds, length;
};

// VAMP keeps upright solids apart, since it has quicker tests for them.
Scene scene_of(const Solid *solids, int count) {
    namespace factory = vamp::collision::factory;
    vamp::collision::Environment<float> scene;
    std::for_each(solids, solids + count, [&](const Solid &s) {
        if (s.is_capsule) {
            auto capsule = factory::cylinder::center::flat(
                s.x, s.y, s.z, s.roll, s.pitch, s.yaw, s.half_x, 2 * s.half_z);
            bool is_upright = capsule.xv == 0 && capsule.yv == 0;
            (is_upright ? scene.z_aligned_capsules : scene.capsules).push_back(capsule);
        } else {
            auto box = factory::cuboid::flat(
                s.x, s.y, s.z, s.roll, s.pitch, s.yaw, s.half_x, s.half_y, s.half_z);
            (box.axis_3_z == 1 ? scene.z_aligned_cuboids : scene.cuboids).push_back(box);
        }
    });
    scene.sort();
    return Scene(scene);
}

template <typename Robot>
typename Robot::Configuration state_of(const float *joints) {
    typename Robot::ConfigurationArray values;
    std::copy_n(joints, Robot::dimension, values.begin());
    return typename Robot::Configuration(values);
}

template <typename Robot>
void plan(const Scene &scene, const float *ends, Result *result) {
    auto halton = std::make_shared<vamp::rng::Halton<Robot>>();
    vamp::planning::RRTCSettings settings;
    settings.range = 1.0;
    settings.max_iterations = settings.max_samples = 1000000;

    auto first = vamp::planning::RRTC<Robot, kLanes, Robot::resolution>::solve(
        state_of<Robot>(ends), state_of<Robot>(ends + Robot::dimension), scene, settings, halton);
    if (first.path.empty()) return;
    auto simplified =
        vamp::planning::simplify<Robot, kLanes, Robot::resolution>(first.path, scene, {}, halton);
    *result = {first.nanoseconds * 1e-9, first.path.cost(),
               (first.nanoseconds + simplified.nanoseconds) * 1e-9, simplified.path.cost()};
}

}  // namespace

extern "C" void panda(const Solid *solids, int count, const float *ends, Result *result) {
    plan<vamp::robots::Panda>(scene_of(solids, count), ends, result);
}

extern "C" void fetch(const Solid *solids, int count, const float *ends, Result *result) {
    plan<vamp::robots::Fetch>(scene_of(solids, count), ends, result);
}

// Returns the seconds that building the point tree takes.
extern "C" double panda_in_a_cloud(const vamp::collision::Point *points, int count, float radius,
                                   const float *ends, Result *result) {
    using Panda = vamp::robots::Panda;
    vamp::collision::Environment<float> scene;
    auto began = std::chrono::steady_clock::now();
    scene.pointclouds.emplace_back(std::vector<vamp::collision::Point>(points, points + count),
                                   Panda::min_radius, Panda::max_radius, radius);
    std::chrono::duration<double> building = std::chrono::steady_clock::now() - began;
    plan<Panda>(Scene(scene), ends, result);
    return building.count();
}
