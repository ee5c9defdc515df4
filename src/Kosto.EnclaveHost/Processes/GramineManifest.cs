using System.Globalization;
using System.Text.RegularExpressions;
using Kosto.Attestation.Certificates;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.EnclaveHost.Processes;

/// <summary>One role's signed manifest, as <c>deploy/gramine/build.sh</c> writes it.</summary>
internal sealed partial class GramineManifest
{
    private const string Extension = ".manifest.sgx";
    private const int MaxFileBytes = 1 << 20;

    private const string BuildHint =
        $"Run `deploy/gramine/build.sh FOLDER`, and set {EnclaveLauncher.FolderVariable} to that folder. "
        + "Under systemd, deploy/systemd/sgx.conf sets it.";

    private GramineManifest(string application) => Application = application;

    /// <summary>The argument of <c>gramine-sgx</c>: the manifest's path without its extension.</summary>
    public string Application { get; }

    public static GramineManifest Find(string folder, EnclaveRole role)
    {
        var application = Path.Combine(folder, $"kosto-{role.AsArgument()}");
        if (!File.Exists(application + Extension))
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"The SGX enclaves are missing: there is no {Printable.Line(application + Extension)}.",
                BuildHint);
        }

        return new GramineManifest(application);
    }

    public long ReadEnclaveBytes()
    {
        var path = Application + Extension;
        var size = EnclaveSize().Match(System.Text.Encoding.UTF8.GetString(SmallFile.ReadBytes(path, MaxFileBytes)));
        if (!size.Success)
        {
            throw new KostoException(
                KostoError.InvalidInput, $"{Printable.Line(path)} names no enclave_size in gibibytes.", BuildHint);
        }

        return long.Parse(size.Groups["gib"].ValueSpan, CultureInfo.InvariantCulture) << 30;
    }

    [GeneratedRegex("""^(sgx\.)?enclave_size = "(?<gib>[1-9][0-9]{0,3})G"$""", RegexOptions.Multiline)]
    private static partial Regex EnclaveSize();
}
