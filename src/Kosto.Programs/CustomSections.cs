using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;

namespace Kosto.Programs;

/// <summary>The sections of a module that do not affect how it runs, such as its debug information.</summary>
internal static class CustomSections
{
    /// <summary>A valid module without them. The other sections are copied byte for byte.</summary>
    public static byte[] Strip(byte[] binary)
    {
        var output = new WasmWriter(binary.Length).Bytes(binary.AsSpan(0, ModuleLayout.HeaderBytes));
        var start = ModuleLayout.HeaderBytes;
        foreach (var section in new ModuleLayout(binary).Sections)
        {
            if (section.Id != SectionId.Custom)
            {
                output.Bytes(binary.AsSpan(start..section.End));
            }

            start = section.End;
        }

        return output.Written.ToArray();
    }
}
