using Kosto.Attestation.Policy;
using Kosto.Common.Policies;

namespace Kosto.Attestation.Tests.Policy;

public sealed class CanonicalPolicyReaderTests
{
    /// <summary>What release 0.1.0 wrote, with every key, status, platform and extreme value that it had.</summary>
    public static TheoryData<string> Released { get; } =
    [
        "{'version':1,'platforms':[],'measurements':[],'tcb_statuses':['UpToDate'],"
            + "'minimum_tcb_evaluation_number':18,'test_roots':[]}",
        "{'version':1,'platforms':['simulated'],'measurements':[],'tcb_statuses':['UpToDate'],"
            + "'minimum_tcb_evaluation_number':18,'test_roots':[]}",
        "{'version':1,'platforms':['simulated'],'measurements':[{'platform':'simulated',"
            + "'roles':['attestation_manager','key_handler','runner'],'measurement':'H32'}],"
            + "'tcb_statuses':['UpToDate'],'minimum_tcb_evaluation_number':18,'test_roots':[]}",
        "{'version':1,'platforms':['sgx','tdx'],'measurements':[{'platform':'sgx','roles':['key_handler',"
            + "'runner'],'measurement':'H32'},{'platform':'tdx','roles':['attestation_manager','key_handler',"
            + "'runner'],'measurement':'H48','rtmr0':'H48','rtmr1':'H48','rtmr2':'H48'}],'tcb_statuses':['UpToDate',"
            + "'SWHardeningNeeded','ConfigurationNeeded','ConfigurationAndSWHardeningNeeded','TDRelaunchAdvised',"
            + "'TDRelaunchAdvisedConfigurationNeeded','OutOfDate','OutOfDateConfigurationNeeded'],"
            + "'minimum_tcb_evaluation_number':2147483647,'test_roots':['H32',"
            + "'ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff']}",
        "{'version':1,'platforms':['sgx','snp'],'measurements':[{'platform':'snp',"
            + "'roles':['attestation_manager','key_handler','runner'],'measurement':'H48','product':'genoa',"
            + "'minimum_tcb':{'bootloader':0,'tee':0,'snp':23,'microcode':255,'fmc':1},'guest_policy':'0x30000',"
            + "'vmpl':0},{'platform':'snp','roles':['attestation_manager','key_handler','runner'],"
            + "'measurement':'H48','product':'milan','minimum_tcb':{'bootloader':0,'tee':0,'snp':23,'microcode':255,"
            + "'fmc':1},'guest_policy':'0x0','vmpl':0},{'platform':'snp','roles':['attestation_manager',"
            + "'key_handler','runner'],'measurement':'H48','product':'turin','minimum_tcb':{'bootloader':0,'tee':0,"
            + "'snp':23,'microcode':255,'fmc':1},'guest_policy':'0xffffffffffffffff','vmpl':3}],"
            + "'tcb_statuses':['UpToDate'],'minimum_tcb_evaluation_number':0,'test_roots':[]}",
    ];

    [Theory]
    [MemberData(nameof(Released))]
    public void Parse_WhatTheFirstReleaseSigned_IsReadAndWrittenUnchanged(string released)
    {
        var text = Expand(released);

        Assert.Equal(text, AttestationPolicy.Parse(text).ToJson());
        Assert.Equal(text, PolicyFile.Parse(text).ToJson());
    }

    [Theory]
    [InlineData("{'version':1,", "{ 'version':1,")]
    [InlineData("{'version':1,", "{")]
    [InlineData("{'version':1,", "{'version':0,")]
    [InlineData("{'version':1,", "{'version':2,")]
    [InlineData("[]}", "[],'denied_machines':['H32']}")]
    [InlineData("{'version':1,", "{'version':1,'test_roots':['H32'],")]
    [InlineData("{'version':1,", "{'version':1,'novelty':true,")]
    [InlineData("'simulated'", "'Simulated'")]
    [InlineData("['UpToDate']", "[]")]
    [InlineData("['UpToDate']", "['UpToDate','Revoked']")]
    [InlineData("['UpToDate']", "['UpToDate','99']")]
    [InlineData("['UpToDate']", "[null]")]
    [InlineData(":18", ":'18'")]
    [InlineData(":18", ":1e99")]
    [InlineData("'test_roots':[]", "'test_roots':['ab']")]
    [InlineData("[]}", "[]} // a comment")]
    public void Parse_AnyOtherSpelling_IsRefused(string part, string replacement)
    {
        var text = AttestationPolicy.AnySimulated.ToJson().Replace(Expand(part), Expand(replacement));

        var error = Assert.Throws<KostoException>(() => AttestationPolicy.Parse(text));

        Assert.Equal("The job's policy is not in the canonical form.", error.Message);
    }

    [Fact]
    public void Parse_LaterVersion_SaysSo()
    {
        var error = Assert.Throws<KostoException>(() => AttestationPolicy.Parse(Expand("{'version':99}")));

        Assert.Contains("later release", error.Message);
    }

    private static string Expand(string text) =>
        text.Replace('\'', '"').Replace("H32", new string('a', 64)).Replace("H48", new string('b', 96));
}
