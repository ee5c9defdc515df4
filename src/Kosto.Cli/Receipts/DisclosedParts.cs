using Kosto.Attestation.Certificates;
using Kosto.Cli.Shell;
using Kosto.Core.Receipts;

namespace Kosto.Cli.Receipts;

/// <summary>The parts of a job, as they are typed and shown.</summary>
internal static class DisclosedParts
{
    public static string Choices { get; } = string.Join(", ", Enum.GetValues<JobPart>().Select(NameOf));

    public static string NameOf(JobPart part) => Names.Of(part).Replace('_', '-');

    /// <summary>Reads <c>all</c>, <c>none</c>, or names with commas between them.</summary>
    public static JobPart[] Parse(string text) =>
        [.. text.ToLowerInvariant().Replace('_', '-').Split([',', ' '], StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries).SelectMany(Named)];

    private static JobPart[] Named(string name) => name switch
    {
        "all" => Enum.GetValues<JobPart>(),
        "none" => [],
        _ when Array.FindAll(Enum.GetValues<JobPart>(), part => NameOf(part) == name) is [var part] => [part],
        _ => throw UsageErrors.Usage($"A job has no part '{name}'.", $"Name all, none, or some of: {Choices}."),
    };
}
