using System.Globalization;
using System.Text.Json;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Intel;
using Kosto.Core.Jobs;

namespace Kosto.Attestation.Policy;

/// <summary>
/// Reads the policy in a job's terms. The text must be exactly what <see cref="PolicyWriter"/> makes of the result, so
/// no key can be unknown, repeated or overlooked, and every reader gives the text the same meaning.
/// </summary>
internal static class CanonicalPolicyReader
{
    public static AttestationPolicy Read(string text)
    {
        try
        {
            Require(text.Length <= Terms.MaxPolicyChars);
            var policy = ReadPolicy(JsonElement.Parse(text));
            Require(policy.ToJson() == text);
            return policy;
        }
        catch (Exception error) when (error is JsonException or KeyNotFoundException or InvalidOperationException
            or FormatException or OverflowException or ArgumentException)
        {
            throw new KostoException(KostoError.InvalidInput, "The job's policy is not in the canonical form.");
        }
    }

    private static AttestationPolicy ReadPolicy(JsonElement json)
    {
        var version = json.GetProperty("version").GetInt32();
        if (version > AttestationPolicy.CurrentVersion)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"The job's policy has version {version}, which is for a later release of Kosto.");
        }

        var statuses = ReadList(json, "tcb_statuses", status => Enum.Parse<TcbStatus>(ReadText(status)));
        Require(statuses.TrueForAll(status => Enum.IsDefined(status) && status != TcbStatus.Revoked));
        return new AttestationPolicy(
            ReadList(json, "platforms", ReadName<TeeKind>),
            ReadList(json, "measurements", ReadMeasurement),
            statuses,
            json.GetProperty("minimum_tcb_evaluation_number").GetInt32(),
            ReadList(json, "test_roots", ReadHash),
            new MachineLists(ReadMachines(json, "allowed_machines"), ReadMachines(json, "denied_machines")));
    }

    private static List<Hash> ReadMachines(JsonElement json, string key) =>
        json.TryGetProperty(key, out _) ? ReadList(json, key, ReadHash) : [];

    private static TrustedMeasurement ReadMeasurement(JsonElement entry)
    {
        var platform = ReadName<TeeKind>(entry.GetProperty("platform"));
        var rtmrs = Enumerable.Range(0, platform == TeeKind.Tdx ? TrustedMeasurement.PinnedRtmrs : 0);
        return new TrustedMeasurement(platform, ReadHex(entry.GetProperty("measurement")))
        {
            Roles = ReadList(entry, "roles", ReadName<EnclaveRole>),
            Rtmrs = [.. rtmrs.Select(index => ReadHex(entry.GetProperty($"rtmr{index}")))],
            Snp = platform == TeeKind.Snp ? ReadSnp(entry) : null,
        };
    }

    private static SnpRequirements ReadSnp(JsonElement entry)
    {
        byte Level(string name) => entry.GetProperty("minimum_tcb").GetProperty(name).GetByte();
        return new SnpRequirements(
            ReadName<SnpProduct>(entry.GetProperty("product")),
            new SnpTcb(Level("bootloader"), Level("tee"), Level("snp"), Level("microcode"), Level("fmc")),
            ReadBits(entry.GetProperty("guest_policy")),
            entry.GetProperty("vmpl").GetUInt32())
        {
            AliasCheck = entry.TryGetProperty("alias_check", out var aliasCheck) && aliasCheck.GetBoolean(),
            MinimumMitigations = entry.TryGetProperty("minimum_mitigation_vector", out var bits) ? ReadBits(bits) : 0,
        };
    }

    private static List<T> ReadList<T>(JsonElement parent, string key, Func<JsonElement, T> readItem) =>
        [.. parent.GetProperty(key).EnumerateArray().Select(readItem)];

    private static T ReadName<T>(JsonElement name)
        where T : struct, Enum => Enum.GetValues<T>().Single(value => name.ValueEquals(Names.Of(value)));

    private static ulong ReadBits(JsonElement bits) =>
        ulong.Parse(ReadText(bits).AsSpan("0x".Length), NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture);

    private static Hash ReadHash(JsonElement hex) => new(Convert.FromHexString(ReadText(hex)));

    private static string ReadHex(JsonElement hex) => Convert.ToHexStringLower(Convert.FromHexString(ReadText(hex)));

    private static string ReadText(JsonElement text) => text.GetString() ?? throw new FormatException();

    private static void Require(bool holds)
    {
        if (!holds)
        {
            throw new FormatException();
        }
    }
}
