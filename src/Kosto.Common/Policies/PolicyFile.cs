using System.Globalization;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Policy;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Common.Policies;

/// <summary>Reads a policy file. Whatever is left out takes the strict value, and whatever is unknown is an error.</summary>
internal static class PolicyFile
{
    public const int MaxBytes = 256 << 10;

    private const string MixingHint = "Anyone can forge simulated evidence, so the hardware would protect nothing. Keep two policies.";
    private const int Sha384Bytes = 48;

    public static AttestationPolicy Read(string path) => Read(SmallFile.ReadJson(path, MaxBytes));

    public static AttestationPolicy Parse(string text, string fileName = "policy") => text.Length <= MaxBytes
        ? Read(ConfigJson.Parse(text, fileName))
        : throw new KostoException(KostoError.LimitExceeded, $"{Printable.Line(fileName)} is larger than the limit of {MaxBytes} bytes.");

    private static AttestationPolicy Read(ConfigJson json)
    {
        if (json["version"] is { } version && version.Integer(1, int.MaxValue) != AttestationPolicy.CurrentVersion)
        {
            throw version.Error($"must be {AttestationPolicy.CurrentVersion}", "This policy is for a later release of Kosto.");
        }

        json.WithKeys("version", "platforms", "measurements", "tcb_statuses", "minimum_tcb_evaluation_number", "test_roots");
        var entries = json["measurements"]?.OneOrMany() ?? [];
        var named = json["platforms"]?.OneOrMany() ?? [.. entries.Select(entry => WithAnyKeys(entry).Required("platform"))];
        var platforms = named.Select(ReadName<TeeKind>).Distinct().ToList();
        if (platforms.Count > 1 && named.FirstOrDefault(name => ReadName<TeeKind>(name) == TeeKind.Simulated) is { } simulated)
        {
            throw simulated.Error("cannot mix simulated with hardware platforms", MixingHint);
        }

        return new AttestationPolicy(
            platforms,
            [.. entries.Select(entry => ReadMeasurement(WithAnyKeys(entry), platforms))],
            json["tcb_statuses"]?.OneOrMany().Select(ReadStatus),
            (int?)json["minimum_tcb_evaluation_number"]?.Integer(0, int.MaxValue) ?? AttestationPolicy.DefaultMinimumTcbEvaluationNumber,
            json["test_roots"]?.OneOrMany().Select(root => new Hash(Convert.FromHexString(ReadHex(root, Hash.Size)))));
    }

    private static ConfigJson WithAnyKeys(ConfigJson entry) => entry.WithKeys([.. Enum.GetValues<TeeKind>().SelectMany(KeysOf).Distinct()]);

    private static string[] KeysOf(TeeKind platform) => platform switch
    {
        TeeKind.Tdx => [.. KeysOf(TeeKind.Sgx), "rtmr0", "rtmr1", "rtmr2"],
        TeeKind.Snp => [.. KeysOf(TeeKind.Sgx), "product", "minimum_tcb", "guest_policy", "vmpl"],
        _ => ["platform", "roles", "measurement"],
    };

    private static TrustedMeasurement ReadMeasurement(ConfigJson entry, List<TeeKind> platforms)
    {
        var platform = ReadName<TeeKind>(entry.Required("platform"));
        if (!platforms.Contains(platform))
        {
            throw entry.Required("platform").Error($"is {Names.Of(platform)}, which is not among \"platforms\"", "Add it there, or remove this measurement.");
        }

        entry.WithKeys(KeysOf(platform));
        return new TrustedMeasurement(platform, ReadHex(entry.Required("measurement"), platform is TeeKind.Tdx or TeeKind.Snp ? Sha384Bytes : Hash.Size))
        {
            Roles = entry["roles"] is { } roles ? ReadRoles(roles) : Enum.GetValues<EnclaveRole>(),
            Rtmrs = platform == TeeKind.Tdx
                ? [.. Enumerable.Range(0, TrustedMeasurement.PinnedRtmrs).Select(index => ReadHex(entry.Required($"rtmr{index}"), Sha384Bytes))]
                : [],
            Snp = platform == TeeKind.Snp ? ReadSnp(entry) : null,
        };
    }

    private static EnclaveRole[] ReadRoles(ConfigJson roles) =>
        roles.OneOrMany().Count > 0 ? [.. roles.OneOrMany().Select(ReadName<EnclaveRole>)] : throw roles.Error("is empty", "Leave it out to mean every role.");

    private static SnpRequirements ReadSnp(ConfigJson entry)
    {
        var minimum = entry.Required("minimum_tcb").WithKeys(SnpTcb.Components);

        // A null, as a script writes for a value that it lacks, must not pass for "no minimum".
        byte Level(string name) => (byte)(minimum.Members().FirstOrDefault(level => level.Key == name)?.Integer(0, byte.MaxValue) ?? 0);
        return new SnpRequirements(
            ReadName<SnpProduct>(entry.Required("product")),
            new SnpTcb(Level("bootloader"), Level("tee"), Level("snp"), Level("microcode"), Level("fmc")),
            entry["guest_policy"] is { } guestPolicy ? ReadBits(guestPolicy) : SnpRequirements.DefaultGuestPolicy,
            (uint)(entry["vmpl"]?.Integer(0, 3) ?? 0));
    }

    private static ulong ReadBits(ConfigJson value) => value.TextOrNumber().Trim() switch
    {
        ['0', 'x' or 'X', .. var digits] => ulong.TryParse(digits, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var bits)
            ? bits
            : throw value.Expected("a number such as \"0x30000\""),
        _ => (ulong)value.Integer(0, long.MaxValue),
    };

    private static TcbStatus ReadStatus(ConfigJson value) =>
        value.OneOf(Enum.GetValues<TcbStatus>(), status => status.ToString()) is var accepted and not TcbStatus.Revoked
            ? accepted
            : throw value.Error("cannot accept Revoked", "The keys of a revoked platform are known to be compromised.");

    private static T ReadName<T>(ConfigJson value)
        where T : struct, Enum => value.OneOf(Enum.GetValues<T>(), Names.Of);

    // OpenSSL prints fingerprints with colons.
    private static string ReadHex(ConfigJson value, int length)
    {
        var bytes = new byte[length];
        return Hex.TryDecode(value.Text().Trim().Replace(":", ""), bytes) ? Convert.ToHexStringLower(bytes) : throw value.Expected($"{length * 2} hex digits");
    }
}
