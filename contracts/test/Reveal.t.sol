// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {SecretRegistry} from "../src/SecretRegistry.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract RevealTest is ChannelTest {
    function _reveal(SecretRegistry.Opening memory opening) private {
        SecretRegistry.Opening[] memory openings = new SecretRegistry.Opening[](1);
        openings[0] = opening;
        kosto.reveal(openings);
    }

    function testFuzz_RecordsTheTimeUnderTheRoot(uint256 seed, uint56 units, uint8 depth) public {
        SecretRegistry.Opening memory opening = _opening(seed, units, depth % 17);
        bytes32 root = _rootOf(opening);
        vm.expectEmit();
        emit SecretRegistry.Revealed(root, 2, units, opening.secret, opening.proof, block.timestamp);
        _reveal(opening);
        vm.assertEq(kosto.revealedAt(root, units), block.timestamp);
    }

    function test_RevealingAgainToPassTheExpiry_KeepsTheFirstTime() public {
        uint256 first = vm.getBlockTimestamp();
        _reveal(_opening(1, 5, 3));
        _skip(100);
        _reveal(_opening(1, 5, 3));
        vm.assertEq(kosto.revealedAt(_rootOf(_opening(1, 5, 3)), 5), first);
        vm.assertEq(kosto.eventCount(), 2);
    }

    function test_ALowStepsSecretForAHighStep_OpensNothing() public {
        _reveal(_opening(1, 900, 3));
        vm.assertEq(kosto.revealedAt(_rootOf(_opening(1, 5, 3)), 900), 0);
    }

    function test_TooLongAProof_Reverts() public {
        vm.expectRevert(SecretRegistry.ProofTooLong.selector);
        _reveal(_opening(1, 5, 17));
    }

    function test_ALeafThatTheOtherHopCouldNotRead_Reverts() public {
        _reveal(_opening(1, 2 ** 63 - 1, 0));
        vm.expectRevert(SecretRegistry.TooManyUnits.selector);
        _reveal(_opening(1, 2 ** 63, 0));
    }
}
