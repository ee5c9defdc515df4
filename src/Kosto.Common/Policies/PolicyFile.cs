using System.Globalization;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Policy;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Common.Policies;

/// <summary>
/// Reads a policy file. Whatever is left out takes the strict value, and whatever is unknown is an error.
/// </summary>
internal static class PolicyFile
{
    public const int MaxBytes = 256 << 10;

    private const string MixingHint =
        "Anyone can forge simulated evidence, so the hardware would protect nothing. Keep two policies.";
    private const int Sha384Bytes = 48;
    private const int PpidBytes = 16;
    private const int ChipIdBytes = 64;

    private static readonly string[] KeysOfVersion2 =
        ["allowed_machines", "denied_machines", "alias_check", "minimum_mitigation_vector"];

    public static AttestationPolicy Read(string path) => Read(SmallFile.ReadJson(path, MaxBytes));

    public static AttestationPolicy Parse(string text, string fileName = "policy") => text.Length <= MaxBytes
        ? Read(ConfigJson.Parse(text, fileName))
        : throw new KostoException(
            KostoError.LimitExceeded, $"{Printable.Line(fileName)} is larger than the limit of {MaxBytes} bytes.");

    /// <summary>
    /// Also says whether the client may raise the minimum evaluation number, which no enclave needs to know.
    /// </summary>
    public static (AttestationPolicy Policy, bool FollowsRatings) ReadForClient(string path)
    {
        var json = SmallFile.ReadJson(path, MaxBytes);
        return (Read(json), FollowsRatings(json));
    }

    private static AttestationPolicy Read(ConfigJson json)
    {
        if (json["version"] is { } stated && stated.Integer(1, int.MaxValue) > AttestationPolicy.CurrentVersion)
        {
            throw stated.Error(
                $"must be at most {AttestationPolicy.CurrentVersion}", "This policy is for a later release of Kosto.");
        }

        json.WithKeys(
            "version", "platforms", "measurements", "tcb_statuses", "minimum_tcb_evaluation_number", "test_roots",
            "allowed_machines", "denied_machines", "follow_ratings");
        _ = FollowsRatings(json);
        var entries = json["measurements"]?.OneOrMany() ?? [];
        var version = VersionOf(json, entries);
        var named = json["platforms"]?.OneOrMany()
            ?? [.. entries.Select(entry => WithAnyKeys(entry).Required("platform"))];
        var platforms = named.Select(ReadName<TeeKind>).Distinct().ToList();
        if (platforms.Count > 1 && named.FirstOrDefault(name => ReadName<TeeKind>(name) == TeeKind.Simulated) is { } simulated)
        {
            throw simulated.Error("cannot mix simulated with hardware platforms", MixingHint);
        }

        return new AttestationPolicy(
            platforms,
            [.. entries.Select(entry => ReadMeasurement(WithAnyKeys(entry), platforms, version))],
            json["tcb_statuses"]?.OneOrMany().Select(ReadStatus),
            (int?)json["minimum_tcb_evaluation_number"]?.Integer(0, int.MaxValue)
                ?? AttestationPolicy.DefaultMinimumTcbEvaluationNumber,
            json["test_roots"]?.OneOrMany().Select(root => new Hash(Convert.FromHexString(ReadHex(root, Hash.Size)))),
            ReadMachines(json));
    }

    private static bool FollowsRatings(ConfigJson json) => json["follow_ratings"]?.Boolean() ?? true;

    // A file without a version may be from release 0.1.0, and must keep its meaning, unless it has a key of version 2.
    private static int VersionOf(ConfigJson json, IReadOnlyList<ConfigJson> entries)
    {
        var members = entries.Prepend(json).SelectMany(parent => parent.Members());
        var newKey = members.FirstOrDefault(member => KeysOfVersion2.Contains(member.Key));
        var stated = (int?)json["version"]?.Integer(1, AttestationPolicy.CurrentVersion);
        if (stated == 1 && newKey is not null)
        {
            throw newKey.Error("is not in version 1 of a policy", "Write \"version\": 2.");
        }

        return stated ?? (newKey is null ? 1 : 2);
    }

    private static MachineLists ReadMachines(ConfigJson json)
    {
        // A null or an empty list, as a script writes for a value that it lacks, must not pass for "any machine".
        var allowed = Member(json, "allowed_machines");
        if (allowed?.OneOrMany().Count == 0)
        {
            throw allowed.Error("is empty", "Leave it out to allow any machine.");
        }

        var denied = json["denied_machines"]?.OneOrMany() ?? [];
        return new MachineLists((allowed?.OneOrMany() ?? []).Select(ReadMachine), denied.Select(ReadMachine));
    }

    // The forms differ in length, so a person can paste whichever one they have.
    private static Hash ReadMachine(ConfigJson value)
    {
        if (TryReadHex(value, Hash.Size) is { } identity)
        {
            return new Hash(identity);
        }

        if (TryReadHex(value, PpidBytes) is { } ppid)
        {
            return MachineIdentity.OfPpid(ppid);
        }

        var chipId = TryReadHex(value, ChipIdBytes) ?? TryReadHex(value, MachineIdentity.CertifiedChipIdBytes);
        return chipId is not null
            ? MachineIdentity.OfChipId(chipId)
            : throw value.Expected("a machine's identity (64 hex digits), a PPID (32) or a chip id (16 or 128)");
    }

    /// <summary>The value under a key, even if it is <c>null</c>.</summary>
    private static ConfigJson? Member(ConfigJson parent, string key) =>
        parent.Members().FirstOrDefault(member => member.Key == key);

    private static ConfigJson WithAnyKeys(ConfigJson entry) =>
        entry.WithKeys([.. Enum.GetValues<TeeKind>().SelectMany(KeysOf).Distinct()]);

    private static string[] KeysOf(TeeKind platform) => platform switch
    {
        TeeKind.Tdx => [.. KeysOf(TeeKind.Sgx), "rtmr0", "rtmr1", "rtmr2"],
        TeeKind.Snp =>
        [
            .. KeysOf(TeeKind.Sgx),
            "product", "minimum_tcb", "guest_policy", "vmpl", "alias_check", "minimum_mitigation_vector",
        ],
        _ => ["platform", "roles", "measurement"],
    };

    private static TrustedMeasurement ReadMeasurement(ConfigJson entry, List<TeeKind> platforms, int version)
    {
        var platform = ReadName<TeeKind>(entry.Required("platform"));
        if (!platforms.Contains(platform))
        {
            throw entry.Required("platform").Error(
                $"is {Names.Of(platform)}, which is not among \"platforms\"",
                "Add it there, or remove this measurement.");
        }

        entry.WithKeys(KeysOf(platform));

        // An SGX measurement that is trusted for every role would let a runner that was escaped pose as the others.
        if (platform == TeeKind.Sgx && version >= 2 && entry["roles"] is null)
        {
            throw entry.Error("has no \"roles\"", "On SGX each role has its own measurement. Name this one's role.");
        }

        return new TrustedMeasurement(platform, ReadHex(entry.Required("measurement"), platform is TeeKind.Tdx or TeeKind.Snp ? Sha384Bytes : Hash.Size))
        {
            Roles = entry["roles"] is { } roles ? ReadRoles(roles) : Enum.GetValues<EnclaveRole>(),
            Rtmrs = platform == TeeKind.Tdx
                ? [.. Enumerable.Range(0, TrustedMeasurement.PinnedRtmrs).Select(index => ReadHex(entry.Required($"rtmr{index}"), Sha384Bytes))]
                : [],
            Snp = platform == TeeKind.Snp ? ReadSnp(entry, version) : null,
        };
    }

    private static EnclaveRole[] ReadRoles(ConfigJson roles) =>
        roles.OneOrMany().Count > 0
            ? [.. roles.OneOrMany().Select(ReadName<EnclaveRole>)]
            : throw roles.Error("is empty", "Name the roles that this measurement is trusted for.");

    public static SnpRequirements ReadSnp(ConfigJson entry, int version)
    {
        var minimum = entry.Required("minimum_tcb").WithKeys(SnpTcb.Components);

        // A null, as a script writes for a value that it lacks, must not pass for "no minimum".
        byte Level(string name) => (byte)(Member(minimum, name)?.Integer(0, byte.MaxValue) ?? 0);
        return new SnpRequirements(
            ReadName<SnpProduct>(entry.Required("product")),
            new SnpTcb(Level("bootloader"), Level("tee"), Level("snp"), Level("microcode"), Level("fmc")),
            entry["guest_policy"] is { } guestPolicy ? ReadBits(guestPolicy) : SnpRequirements.DefaultGuestPolicy,
            (uint)(entry["vmpl"]?.Integer(0, 3) ?? 0))
        {
            AliasCheck = entry["alias_check"]?.Boolean() ?? version >= 2,
            MinimumMitigations = Member(entry, "minimum_mitigation_vector") is { } vector ? ReadBits(vector) : 0,
        };
    }

    private static ulong ReadBits(ConfigJson value) => value.TextOrNumber().Trim() switch
    {
        ['0', 'x' or 'X', .. var digits] => ulong.TryParse(digits, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var bits)
            ? bits
            : throw value.Expected("a number such as \"0x30000\""),
        _ => (ulong)value.Integer(0, long.MaxValue),
    };

    private static TcbStatus ReadStatus(ConfigJson value)
    {
        var accepted = value.OneOf(Enum.GetValues<TcbStatus>(), status => status.ToString());
        return accepted is not TcbStatus.Revoked
            ? accepted
            : throw value.Error("cannot accept Revoked", "The keys of a revoked platform are known to be compromised.");
    }

    private static T ReadName<T>(ConfigJson value)
        where T : struct, Enum => value.OneOf(Enum.GetValues<T>(), Names.Of);

    public static string ReadHex(ConfigJson value, int length) =>
        Convert.ToHexStringLower(TryReadHex(value, length) ?? throw value.Expected($"{length * 2} hex digits"));

    // OpenSSL prints fingerprints with colons.
    private static byte[]? TryReadHex(ConfigJson value, int length)
    {
        var bytes = new byte[length];
        return Hex.TryDecode(value.Text().Trim().Replace(":", ""), bytes) ? bytes : null;
    }
}
