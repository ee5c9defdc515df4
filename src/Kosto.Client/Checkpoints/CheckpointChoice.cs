using Kosto.Client.Jobs;
using Kosto.Core.Jobs;
using Kosto.Sandbox.Checkpoints;

namespace Kosto.Client.Checkpoints;

/// <summary>Decides whether and how often a job on the market is checkpointed.</summary>
internal static class CheckpointChoice
{
    /// <summary>By default a job works this many times as long as each checkpoint takes.</summary>
    private const int DefaultStretch = 20;

    /// <returns>Null for a job that runs as in release 0.1.0.</returns>
    public static CheckpointTerms? TermsFor(JobRequest request, Plan plan)
    {
        var resumes = request.Resume is not null;
        var takesThem = request.Checkpoints && Obstacle(request, plan) is null;
        if (plan.Market.CheckpointKey is not { } brokerKey || !(takesThem || resumes))
        {
            return null;
        }

        var hasWindow = takesThem && request.Reward is null;
        var spacing = hasWindow
            ? request.CheckpointEvery ?? CheckpointSpacing.DefaultFor(request.Program.Module)
            : default;
        var stretch = request.CheckpointEvery is null ? DefaultStretch : 1;
        return new CheckpointTerms(spacing, stretch, brokerKey, resumes);
    }

    /// <summary>
    /// What to tell the user before money is locked, if the job cannot have the checkpoints that it wants.
    /// </summary>
    public static string? Warning(JobRequest request, Plan plan) =>
        request.Checkpoints && Obstacle(request, plan) is { } obstacle
            ? $"The job cannot be checkpointed, because {obstacle}. If it is cut short, it must start again."
            : null;

    private static string? Obstacle(JobRequest request, Plan plan) =>
        plan.AllowsSecondVersion && plan.Market.CheckpointKey is not null
            ? request.Program.Module.WhyNotCheckpointable
            : "the market runs a release that takes no checkpoints";
}
