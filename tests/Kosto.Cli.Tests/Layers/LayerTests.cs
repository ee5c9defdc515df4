using System.Reflection.Metadata;
using System.Reflection.PortableExecutable;

namespace Kosto.Cli.Tests;

/// <summary>Reads the built assemblies, so that what the trusted code and the protocol's core may use cannot drift.</summary>
public sealed class LayerTests
{
    private static readonly string EnclaveFolder = Path.Combine(AppContext.BaseDirectory, "enclave");
    private static readonly string[] Trusted = ["kosto-enclave", "Kosto.Attestation", "Kosto.Protocol", "Kosto.Sandbox", "Wasmtime.Dotnet"];

    [Fact]
    public void Enclave_ItsFolder_HoldsOnlyTheTrustedAssemblies() =>
        Assert.Equal(Trusted.Order(), Directory.GetFiles(EnclaveFolder, "*.dll").Select(Path.GetFileNameWithoutExtension).Order());

    [Theory]
    [InlineData("kosto-enclave")]
    [InlineData("Kosto.Attestation")]
    [InlineData("Kosto.Protocol")]
    [InlineData("Kosto.Sandbox")]
    public void Enclave_EachAssembly_HasNoNetworkDatabaseChainOrChildProcess(string assembly)
    {
        var (assemblies, members) = Read(assembly);

        Assert.All(assemblies, name => Assert.True(Trusted.Contains(name) || name.StartsWith("System.", StringComparison.Ordinal), name));
        AssertNone(members, "System.Net.", "System.Data.", "System.Diagnostics.Process.", "System.Reflection.Assembly.Load", "System.Runtime.Loader.");
    }

    [Theory]
    [InlineData("Kosto.Protocol")]
    [InlineData("Kosto.Sandbox")]
    public void Core_ProtocolAndSandbox_TouchNoFileConsoleOrWallClock(string assembly) => AssertNone(
        Read(assembly).Members,
        "System.IO.File", "System.IO.Directory", "System.Console.", "System.Environment.GetEnvironmentVariable", "System.Random.",
        "System.DateTime.get_Now", "System.DateTime.get_UtcNow", "System.DateTimeOffset.get_Now", "System.DateTimeOffset.get_UtcNow", "System.TimeProvider.");

    [Fact]
    public void Protocol_ItsReferences_AreThePlatformsAlone() => Assert.All(Read("Kosto.Protocol").Assemblies, name => Assert.StartsWith("System.", name));

    private static void AssertNone(List<string> members, params string[] prefixes) =>
        Assert.DoesNotContain(members, member => prefixes.Any(prefix => member.StartsWith(prefix, StringComparison.Ordinal)));

    private static (List<string> Assemblies, List<string> Members) Read(string assembly)
    {
        using var file = new PEReader(File.OpenRead(Path.Combine(EnclaveFolder, $"{assembly}.dll")));
        var metadata = file.GetMetadataReader();
        var members = metadata.MemberReferences.Select(metadata.GetMemberReference).Where(member => member.Parent.Kind == HandleKind.TypeReference).Select(member =>
        {
            var type = metadata.GetTypeReference((TypeReferenceHandle)member.Parent);
            return $"{metadata.GetString(type.Namespace)}.{metadata.GetString(type.Name)}.{metadata.GetString(member.Name)}";
        }).ToList();
        Assert.NotEmpty(members);
        return ([.. metadata.AssemblyReferences.Select(handle => metadata.GetString(metadata.GetAssemblyReference(handle).Name))], members);
    }
}
