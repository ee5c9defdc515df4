using System.Reflection.Metadata;
using System.Reflection.Metadata.Ecma335;
using System.Reflection.PortableExecutable;

namespace Kosto.Cli.Tests.Layers;

/// <summary>Reads the built assemblies, so that what the trusted code and the protocol's core may use cannot drift.</summary>
public sealed class LayerTests
{
    private static readonly string EnclaveFolder = Path.Combine(AppContext.BaseDirectory, "enclave");
    private static readonly string[] Trusted = ["kosto-enclave", "Kosto.Attestation", "Kosto.Core", "Kosto.Sandbox", "Wasmtime.Dotnet"];

    [Fact]
    public void Enclave_ItsFolder_HoldsOnlyTheTrustedAssemblies() =>
        Assert.Equal(Trusted.Order(), Directory.GetFiles(EnclaveFolder, "*.dll").Select(Path.GetFileNameWithoutExtension).Order());

    [Theory]
    [InlineData("kosto-enclave")]
    [InlineData("Kosto.Attestation")]
    [InlineData("Kosto.Core")]
    [InlineData("Kosto.Sandbox")]
    public void Enclave_EachAssembly_HasNoNetworkDatabaseChainOrChildProcess(string assembly)
    {
        var (assemblies, members) = Read(assembly);

        Assert.All(assemblies, name => Assert.True(Trusted.Contains(name) || name.StartsWith("System.", StringComparison.Ordinal), name));
        if (assembly == "kosto-enclave")
        {
            // The next test holds this one use to its place.
            members.Remove("System.Reflection.Assembly.Load");
        }

        AssertNone(members, "System.Net.", "System.Data.", "System.Diagnostics.Process.", "System.Reflection.Assembly.Load", "System.Runtime.Loader.");
    }

    // The preloader loads only the assemblies that the enclave refers to, before a runner gives up its files.
    [Fact]
    public void Enclave_AssemblyLoad_IsUsedByThePreloaderAlone()
    {
        using var file = new PEReader(File.OpenRead(Path.Combine(EnclaveFolder, "kosto-enclave.dll")));
        var metadata = file.GetMetadataReader();
        bool IsAssemblyLoad(MemberReference member) =>
            metadata.GetString(member.Name) == "Load"
            && metadata.GetString(metadata.GetTypeReference((TypeReferenceHandle)member.Parent).Name) == "Assembly";
        var load = metadata.MemberReferences.Single(member => IsAssemblyLoad(metadata.GetMemberReference(member)));
        var token = BitConverter.GetBytes(MetadataTokens.GetToken(load));

        var users = metadata.MethodDefinitions.Select(metadata.GetMethodDefinition)
            .Where(method => method.RelativeVirtualAddress != 0)
            .Where(method => file.GetMethodBody(method.RelativeVirtualAddress).GetILBytes().IndexOf(token) >= 0)
            .Select(method => metadata.GetString(metadata.GetTypeDefinition(method.GetDeclaringType()).Name));

        Assert.Equal(["AssemblyPreloader"], users);
    }

    [Theory]
    [InlineData("Kosto.Core")]
    [InlineData("Kosto.Protocol")]
    [InlineData("Kosto.Sandbox")]
    public void PureAssembly_AnyOfThem_TouchesNoFileConsoleOrWallClock(string assembly) => AssertNone(
        Read(assembly).Members,
        "System.IO.File", "System.IO.Directory", "System.Console.", "System.Environment.GetEnvironmentVariable", "System.Random.",
        "System.DateTime.get_Now", "System.DateTime.get_UtcNow", "System.DateTimeOffset.get_Now", "System.DateTimeOffset.get_UtcNow", "System.TimeProvider.");

    [Fact]
    public void Core_ItsReferences_AreThePlatformsAlone() =>
        Assert.All(Read("Kosto.Core").Assemblies, name => Assert.StartsWith("System.", name));

    [Fact]
    public void Protocol_ItsReferences_HaveNoStoreChainOrNetwork()
    {
        var (assemblies, members) = Read("Kosto.Protocol");

        Assert.Equal(["Kosto.Core"], assemblies.Where(name => !name.StartsWith("System.", StringComparison.Ordinal)).Order());
        AssertNone(members, "System.Net.", "System.Data.");
    }

    [Theory]
    [InlineData("Kosto.Broker")]
    [InlineData("Kosto.Direct")]
    [InlineData("Kosto.Node")]
    [InlineData("Kosto.Server")]
    public void Service_AnyOfItsAssemblies_DoesNotUseTheClientSdk(string assembly) =>
        Assert.DoesNotContain("Kosto.Client", Read(assembly).Assemblies);

    [Fact]
    public void PublicValues_LookedUpWhereTheFirstReleaseHadThem_AreFound() => Assert.All(
        typeof(Amount).Assembly.GetExportedTypes(),
        type => Assert.Same(type, Type.GetType($"{type.FullName}, Kosto.Protocol")));

    private static void AssertNone(List<string> members, params string[] prefixes) =>
        Assert.DoesNotContain(members, member => prefixes.Any(prefix => member.StartsWith(prefix, StringComparison.Ordinal)));

    private static (List<string> Assemblies, List<string> Members) Read(string assembly)
    {
        var folder = Trusted.Contains(assembly) ? EnclaveFolder : AppContext.BaseDirectory;
        using var file = new PEReader(File.OpenRead(Path.Combine(folder, $"{assembly}.dll")));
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
