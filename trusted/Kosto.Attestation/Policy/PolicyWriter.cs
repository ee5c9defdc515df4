using System.Text.Json.Nodes;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;

namespace Kosto.Attestation.Policy;

/// <summary>A policy's canonical JSON: fixed order, no spaces, every default filled in.</summary>
internal static class PolicyWriter
{
    public static string Write(AttestationPolicy policy) => new JsonObject
    {
        ["version"] = AttestationPolicy.CurrentVersion,
        ["platforms"] = List(policy.Platforms.Select(Names.Of)),
        ["measurements"] = new JsonArray([.. policy.Measurements.Select(Write)]),
        ["tcb_statuses"] = List(policy.TcbStatuses.Select(status => status.ToString())),
        ["minimum_tcb_evaluation_number"] = policy.MinimumTcbEvaluationNumber,
        ["test_roots"] = List(policy.TestRoots.Select(root => root.ToString())),
    }.ToJsonString();

    /// <summary>Sorts entries, and merges those that differ only in their roles.</summary>
    public static IReadOnlyList<TrustedMeasurement> Canonical(IEnumerable<TrustedMeasurement> measurements) =>
    [
        .. measurements
            .GroupBy(entry => Write(entry with { Roles = [] }).ToJsonString())
            .OrderBy(same => same.Key, StringComparer.Ordinal)
            .Select(same => same.First() with { Roles = [.. same.SelectMany(entry => entry.Roles).Distinct().Order()] }),
    ];

    private static JsonObject Write(TrustedMeasurement entry)
    {
        var json = new JsonObject
        {
            ["platform"] = Names.Of(entry.Platform),
            ["roles"] = List(entry.Roles.Select(Names.Of)),
            ["measurement"] = entry.Measurement,
        };
        foreach (var (index, rtmr) in entry.Rtmrs.Index())
        {
            json[$"rtmr{index}"] = rtmr;
        }

        if (entry.Snp is { } snp)
        {
            json["product"] = Names.Of(snp.Product);
            json["minimum_tcb"] = new JsonObject(SnpTcb.Components.Zip(snp.MinimumTcb.Levels(), (name, level) => KeyValuePair.Create(name, (JsonNode?)level)));
            json["guest_policy"] = $"0x{snp.GuestPolicy:x}";
            json["vmpl"] = snp.Vmpl;
        }

        return json;
    }

    private static JsonArray List(IEnumerable<string> items) => new([.. items.Select(item => (JsonNode)item)]);
}
