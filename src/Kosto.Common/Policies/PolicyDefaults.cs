using Kosto.Attestation.Policy;

namespace Kosto.Common.Policies;

/// <summary>What a new policy asks of a machine unless its author says otherwise.</summary>
internal static class PolicyDefaults
{
    /// <summary>A policy for these builds, with the default demands on firmware whatever the entries had.</summary>
    public static AttestationPolicy For(IReadOnlyList<TrustedMeasurement> builds) =>
        new(builds.Select(build => build.Platform), builds.Select(WithAliasCheck));

    private static TrustedMeasurement WithAliasCheck(TrustedMeasurement build) =>
        build.Snp is { } snp ? build with { Snp = snp with { AliasCheck = true } } : build;
}
