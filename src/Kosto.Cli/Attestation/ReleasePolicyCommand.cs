using System.CommandLine;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.Attestation.Certificates;
using Kosto.Cli.Measurements;
using Kosto.Cli.Shell;
using Kosto.Client.Local;
using Kosto.Common.Policies;
using static Kosto.Cli.Shell.ParsedOptions;

namespace Kosto.Cli.Attestation;

/// <summary><c>kosto attestation policy</c>. It needs neither hardware nor a network.</summary>
internal sealed class ReleasePolicyCommand(Terminal terminal)
{
    private static readonly JsonSerializerOptions Indented = new() { WriteIndented = true, NewLine = "\n" };

    private readonly Argument<string> _folder = new("DIR") { Description = "What deploy/release.sh has built." };
    private readonly Option<string> _supplied =
        Text("--supplied", "FILE", "What cannot be computed: AMD's oldest acceptable firmware, and TDX's RTMR0.");

    private readonly Option<string> _also =
        Text("--also", "POLICY", "Name this policy's builds too, for an upgrade. Its other settings are not kept.");

    private readonly Option<string> _out =
        Text("--out", "FILE", "Where to write the policy. [default: DIR/policy.json]");

    public Command Create()
    {
        var command = new KostoCommand(
            "policy",
            "Print a release's measurements, and write the policy that names them.",
            "kosto attestation policy release/ --supplied supplied.json",
            "kosto attestation policy release/ --also old/policy.json --out both.json")
        {
            _folder,
            _supplied,
            _also,
            _out,
        };
        command.SetAction(Write);
        return command;
    }

    private static IEnumerable<string[]> Rows(ReleaseMeasurements measured)
    {
        foreach (var (role, mrenclave) in measured.Sgx)
        {
            yield return ["sgx", Names.Of(role), mrenclave];
        }

        if (measured.Vm is not { } vm)
        {
            yield break;
        }

        foreach (var shape in vm.Shapes)
        {
            yield return ["snp", shape.Name, shape.SnpLaunchDigest];
        }

        yield return ["tdx", "mrtd", vm.Mrtd];
        yield return ["tdx", "rtmr1", vm.Rtmr1];
        yield return ["tdx", "rtmr2", vm.Rtmr2];
    }

    private int Write(ParseResult parsed)
    {
        var folder = parsed.GetRequiredValue(_folder);
        var measured = ReleaseMeasurements.Compute(folder);
        var shapes = measured.Vm?.Shapes.Select(shape => shape.Name).ToList() ?? [];
        var supplied = parsed.GetValue(_supplied) is { } file ? SuppliedValues.Read(file, shapes) : SuppliedValues.None;
        var others = parsed.GetValue(_also) is { } other ? PolicyFile.Read(other).Measurements : [];

        Listing.Table(terminal, ["PLATFORM", "OF", "MEASUREMENT"], Rows(measured));
        var release = new ReleasePolicy(measured, supplied);
        foreach (var (message, hint) in release.Omissions())
        {
            terminal.Say("left out", message);
            terminal.Say("hint", hint);
        }

        var entries = release.Entries().ToList();
        if (entries.Count == 0)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                "No policy is written, because it would accept no enclave of this release.",
                "Give what is left out with --supplied.");
        }

        var policy = PolicyDefaults.For([.. entries, .. others]);
        var path = parsed.GetValue(_out) ?? Path.Combine(folder, "policy.json");
        var text = JsonSerializer.Serialize(JsonNode.Parse(policy.ToJson()), Indented);
        HostFiles.Writing(path, () => File.WriteAllText(path, text + "\n"));
        terminal.Say("policy", $"{path} accepts {string.Join(", ", policy.Platforms.Select(Names.Of))}");
        return ExitCodes.Success;
    }
}
